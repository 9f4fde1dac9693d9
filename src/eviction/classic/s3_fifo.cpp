// S3-FIFO (Yang et al., SOSP 2023): a small FIFO queue that filters out objects requested only
// once, a main queue, and a ghost queue of recent victims.

#include <algorithm>
#include <list>
#include <unordered_map>

#include "classic/orders.hpp"
#include "classic/slot_queue.hpp"

namespace sepia::eviction {
namespace {

// The ids of recent victims. It is bounded by the total size that those objects had.
class GhostQueue {
 public:
  void add(ObjectId id, std::uint64_t bytes, std::uint64_t limit) {
    take(id);
    by_id_[id] = queue_.insert(queue_.end(), {id, bytes});
    bytes_ += bytes;
    while (bytes_ > limit) take(queue_.front().id);
  }
  bool take(ObjectId id) {
    const auto found = by_id_.find(id);
    if (found == by_id_.end()) return false;
    bytes_ -= found->second->bytes;
    queue_.erase(found->second);
    by_id_.erase(found);
    return true;
  }

 private:
  struct Ghost {
    ObjectId id;
    std::uint64_t bytes;
  };
  std::list<Ghost> queue_;
  std::unordered_map<ObjectId, std::list<Ghost>::iterator> by_id_;
  std::uint64_t bytes_ = 0;
};

// New objects enter the small queue, which has a tenth of the bytes. They move to the main queue if
// they are hit twice there, or if they return while still in the ghost queue. The tenth is of the
// bytes in use, because a partition with an automatic share has no capacity of its own.
class S3FifoOrder final : public Order {
 public:
  explicit S3FifoOrder(const StoredObjects& stored) : stored_(stored) {}

  void insert(Slot slot) override {
    states_.ensure(slot) = {};
    push(slot, ghosts_.take(stored_[slot].id) ? main_ : small_);
  }
  void touch(Slot slot) override {
    if (states_[slot].hits < kMaxHits) ++states_[slot].hits;
  }
  void erase(Slot slot) override {
    SizedQueue& fifo = states_[slot].in_main ? main_ : small_;
    fifo.queue.erase(slot);
    fifo.bytes -= weight(slot);
  }

  Slot evict(Slot /*newcomer*/) override {
    const std::uint64_t total = small_.bytes + main_.bytes;
    while (small_.bytes > total / 10) {
      const Slot slot = small_.queue.oldest();
      erase(slot);
      if (states_[slot].hits < kHitsToPromote) {
        ghosts_.add(stored_[slot].id, weight(slot), total - total / 10);
        return slot;
      }
      states_[slot].hits = 0;
      push(slot, main_);
    }
    while (true) {
      const Slot slot = main_.queue.oldest();
      erase(slot);
      if (states_[slot].hits == 0) return slot;
      --states_[slot].hits;
      push(slot, main_);
    }
  }

  Explanation explain(Slot slot) const override {
    return {true,
            "recent hits, up to 3",
            static_cast<double>(states_[slot].hits),
            {{"in the main queue", states_[slot].in_main ? 1.0 : 0.0}}};
  }

 private:
  static constexpr std::uint8_t kMaxHits = 3;
  static constexpr std::uint8_t kHitsToPromote = 2;

  struct QueueState {
    std::uint8_t hits = 0;
    bool in_main = false;
  };
  struct SizedQueue {
    SlotQueue queue;
    std::uint64_t bytes = 0;
  };

  // Never zero, so that a queue with no bytes has no objects.
  std::uint64_t weight(Slot slot) const {
    return std::max<std::uint64_t>(stored_[slot].charge(), 1);
  }
  void push(Slot slot, SizedQueue& fifo) {
    states_[slot].in_main = &fifo == &main_;
    fifo.queue.push(slot);
    fifo.bytes += weight(slot);
  }

  const StoredObjects& stored_;
  ChunkedArray<QueueState> states_;
  SizedQueue small_;
  SizedQueue main_;
  GhostQueue ghosts_;
};

}  // namespace

std::unique_ptr<Order> make_s3_fifo_order(const StoredObjects& stored) {
  return std::make_unique<S3FifoOrder>(stored);
}

}  // namespace sepia::eviction
