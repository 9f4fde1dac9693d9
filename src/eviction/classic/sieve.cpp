// SIEVE (Zhang et al., NSDI 2024). A hand moves through a FIFO queue from old to new. It skips an
// object that was hit since it last passed, and evicts the first that was not.

#include "classic/orders.hpp"
#include "classic/slot_queue.hpp"

namespace sepia::eviction {
namespace {

class SieveOrder final : public Order {
 public:
  void insert(Slot slot) override {
    queue_.push(slot);
    visited_.ensure(slot) = false;
  }
  void touch(Slot slot) override { visited_[slot] = true; }
  void erase(Slot slot) override {
    if (hand_ == slot) hand_ = queue_.newer_than(slot);
    queue_.erase(slot);
  }
  Slot evict(Slot /*newcomer*/) override {
    for (;; hand_ = queue_.newer_than(hand_)) {
      if (hand_ == kNoSlot) hand_ = queue_.oldest();
      if (!visited_[hand_]) break;
      visited_[hand_] = false;
    }
    const Slot victim = hand_;
    erase(victim);
    return victim;
  }

  Explanation explain(Slot slot) const override {
    return {true, "1 if requested since the hand last passed", visited_[slot] ? 1.0 : 0.0, {}};
  }

 private:
  SlotQueue queue_;
  ChunkedArray<bool> visited_;
  Slot hand_ = kNoSlot;
};

}  // namespace

std::unique_ptr<Order> make_sieve_order() {
  return std::make_unique<SieveOrder>();
}

}  // namespace sepia::eviction
