// LSR-VM's choice of a victim: the lowest score among all objects, or among a random sample. Corpus
// computes the scores.

#include "semantic/lsr_vm.hpp"

#include <algorithm>
#include <compare>
#include <functional>

#include "random.hpp"

namespace sepia::eviction {
namespace {

// The number of objects drawn for each victim. A partition with no more than this is ranked in
// full.
constexpr std::uint32_t kLsrVmSample = 64;

class LsrVmOrder final : public Order {
 public:
  LsrVmOrder(Corpus& corpus, const StoredObjects& stored, const Options& options)
      : corpus_(corpus), stored_(stored), exact_(options.exact), random_(options.seed) {}

  void insert(Slot slot) override { members_.insert(slot); }
  void touch(Slot /*slot*/) override {}
  void erase(Slot slot) override { members_.erase(slot); }

  Slot evict(Slot newcomer) override {
    const std::uint64_t query = corpus_.set_query(newcomer);
    const Slot victim =
        exact_ || members_.size() <= kLsrVmSample ? lowest_of_all(query) : lowest_of_sample();
    members_.erase(victim);
    return victim;
  }

  Explanation explain(Slot slot) const override {
    return {true,
            "similarity to the last newcomer that needed room",
            corpus_.score(slot),
            {{"terms", static_cast<double>(corpus_.terms_in(slot))},
             {"pages that embed it", static_cast<double>(corpus_.pages_embedding(slot))}}};
  }

 private:
  struct Scored {
    double score;
    std::uint64_t last_use;
    Slot slot;
    auto operator<=>(const Scored&) const = default;
  };

  Scored scored(Slot slot) const { return {corpus_.score(slot), stored_[slot].last_use, slot}; }

  // Scores every object once for each incoming object, however many victims that one needs.
  Slot lowest_of_all(std::uint64_t query) {
    if (ranked_for_ != query) {
      ranked_for_ = query;
      ranking_.clear();
      for (std::uint32_t i = 0; i < members_.size(); ++i) ranking_.push_back(scored(members_[i]));
      std::make_heap(ranking_.begin(), ranking_.end(), std::greater{});
    }
    std::pop_heap(ranking_.begin(), ranking_.end(), std::greater{});
    const Slot lowest = ranking_.back().slot;
    ranking_.pop_back();
    return lowest;
  }

  Slot lowest_of_sample() {
    const auto draw = [&] { return scored(members_[random_.below(members_.size())]); };
    Scored lowest = draw();
    for (std::uint32_t i = 1; i < kLsrVmSample; ++i) lowest = std::min(lowest, draw());
    return lowest.slot;
  }

  Corpus& corpus_;
  const StoredObjects& stored_;
  const bool exact_;
  Random random_;
  SlotSet members_;
  std::vector<Scored> ranking_;
  std::uint64_t ranked_for_ = 0;
};

}  // namespace

std::unique_ptr<Order> make_lsr_vm_order(Corpus& corpus, const StoredObjects& stored,
                                         const Options& options) {
  return std::make_unique<LsrVmOrder>(corpus, stored, options);
}

}  // namespace sepia::eviction
