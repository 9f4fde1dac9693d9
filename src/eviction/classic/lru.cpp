// LRU: evicts the least recently used object.

#include "classic/orders.hpp"
#include "classic/slot_queue.hpp"

namespace sepia::eviction {
namespace {

class LruOrder final : public Order {
 public:
  explicit LruOrder(const StoredObjects& stored) : stored_(stored) {}

  void insert(Slot slot) override { queue_.push(slot); }
  void touch(Slot slot) override {
    queue_.erase(slot);
    queue_.push(slot);
  }
  void erase(Slot slot) override { queue_.erase(slot); }
  Slot evict(Slot /*newcomer*/) override { return queue_.pop(); }

  Explanation explain(Slot slot) const override {
    return {
        true,
        "number of the request that last used it",
        static_cast<double>(stored_[slot].last_use),
        {{"the same for the next victim", static_cast<double>(stored_[queue_.oldest()].last_use)}}};
  }

 private:
  const StoredObjects& stored_;
  SlotQueue queue_;
};

}  // namespace

std::unique_ptr<Order> make_lru_order(const StoredObjects& stored) {
  return std::make_unique<LruOrder>(stored);
}

}  // namespace sepia::eviction
