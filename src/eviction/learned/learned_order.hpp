#pragma once

// The `sepia` policy as the Order of some partitions, in a PartitionedCache where other policies
// rank the rest. Used this way, it refuses nothing.

#include <memory>

#include "learned/predictor.hpp"
#include "order.hpp"

namespace sepia::eviction {

// Feeds the events of the whole cache to a Predictor.
class PredictorObserver final : public Observer {
 public:
  PredictorObserver(const StoredObjects& stored, const Options& options)
      : stored_(stored), predictor_(options) {}

  void before_insert(Slot slot, const Candidate& candidate, Occasion occasion) override;
  void on_hit(Slot slot, Effort effort) override;
  void on_summary(Slot slot, const Page& page, std::vector<Slot>& changed) override;
  void on_remove(Slot slot) override { predictor_.mark_not_stored(objects_[slot].record); }
  void set_time(std::uint32_t now) override { predictor_.set_time(now); }
  std::string save() const override { return predictor_.save(); }
  bool load(std::string_view saved) override {
    return stored_.size() == 0 && predictor_.load(saved);
  }

  float value(Slot slot) const {
    return predictor_.value(objects_[slot].record, objects_[slot].cost);
  }
  Explanation explain(Slot slot) const {
    return predictor_.explain(objects_[slot].record, &objects_[slot].cost);
  }

 private:
  struct TrackedObject {
    EntryCost cost;
    Slot record = kNoSlot;
  };

  const StoredObjects& stored_;
  Predictor predictor_;
  ChunkedArray<TrackedObject> objects_;
};

std::unique_ptr<Order> make_learned_order(const PredictorObserver& observer,
                                          const Options& options);

}  // namespace sepia::eviction
