// Evicts from one partition the object of least predicted value in a random sample.

#include "learned/learned_order.hpp"

#include <algorithm>

namespace sepia::eviction {
namespace {

// The number of objects drawn for each victim. A partition with no more than this is ranked in
// full.
constexpr std::uint32_t kOrderSample = 32;

class LearnedOrder final : public Order {
 public:
  LearnedOrder(const PredictorObserver& observer, std::uint64_t seed)
      : observer_(observer), random_(seed) {}

  void insert(Slot slot) override { members_.insert(slot); }
  void touch(Slot /*slot*/) override {}
  void erase(Slot slot) override { members_.erase(slot); }

  Slot evict(Slot /*newcomer*/) override {
    const std::uint32_t size = members_.size();
    Slot victim = kNoSlot;
    float least = 0;
    for (std::uint32_t i = 0; i < std::min(size, kOrderSample); ++i) {
      const Slot slot = members_[size <= kOrderSample ? i : random_.below(size)];
      const float value = observer_.value(slot);
      if (victim == kNoSlot || value < least) {
        least = value;
        victim = slot;
      }
    }
    members_.erase(victim);
    return victim;
  }

  Explanation explain(Slot slot) const override { return observer_.explain(slot); }

 private:
  const PredictorObserver& observer_;
  Random random_;
  SlotSet members_;
};

}  // namespace

void PredictorObserver::before_insert(Slot slot, const Candidate& candidate, Occasion occasion) {
  const Slot record = predictor_.record_candidate(candidate, occasion);
  predictor_.mark_stored(record, stored_[slot].partition, slot);
  objects_.ensure(slot) = {EntryCost::of(candidate), record};
}

void PredictorObserver::on_hit(Slot slot, Effort effort) {
  predictor_.hit(objects_[slot].record, objects_[slot].cost.size, effort);
}

void PredictorObserver::on_summary(Slot slot, const Page& page, std::vector<Slot>& /*changed*/) {
  predictor_.describe(objects_[slot].record, page);
}

std::unique_ptr<Order> make_learned_order(const PredictorObserver& observer,
                                          const Options& options) {
  return std::make_unique<LearnedOrder>(observer, ~options.seed);
}

}  // namespace sepia::eviction
