// FIFO: evicts the object that was stored first, whatever its hits.

#include "classic/orders.hpp"
#include "classic/slot_queue.hpp"

namespace sepia::eviction {
namespace {

class FifoOrder final : public Order {
 public:
  void insert(Slot slot) override {
    queue_.push(slot);
    arrivals_.ensure(slot) = ++count_;
  }
  void touch(Slot /*slot*/) override {}
  void erase(Slot slot) override { queue_.erase(slot); }
  Slot evict(Slot /*newcomer*/) override { return queue_.pop(); }

  Explanation explain(Slot slot) const override {
    return {true,
            "place in the order of arrival",
            static_cast<double>(arrivals_[slot]),
            {{"the same for the next victim", static_cast<double>(arrivals_[queue_.oldest()])}}};
  }

 private:
  SlotQueue queue_;
  ChunkedArray<std::uint64_t> arrivals_;
  std::uint64_t count_ = 0;
};

}  // namespace

std::unique_ptr<Order> make_fifo_order() {
  return std::make_unique<FifoOrder>();
}

}  // namespace sepia::eviction
