// Keeps objects in a binary min-heap by key. Each object's position in the heap is recorded, so
// that a hit can move it.

#include "classic/keyed_order.hpp"

#include <algorithm>

namespace sepia::eviction {
namespace {

class KeyedOrder final : public Order {
 public:
  KeyedOrder(KeyFormula formula, const StoredObjects& stored)
      : formula_(formula), stored_(stored) {}

  void insert(Slot slot) override {
    states_.ensure(slot).references = 1;
    heap_.push_back({});
    sift(heap_.size() - 1, node_for(slot));
  }
  void touch(Slot slot) override {
    ++states_[slot].references;
    sift(states_[slot].position, node_for(slot));
  }
  void erase(Slot slot) override {
    const HeapNode last = heap_.back();
    heap_.pop_back();
    if (last.slot != slot) sift(states_[slot].position, last);
  }
  Slot evict(Slot /*newcomer*/) override {
    const HeapNode victim = heap_[0];
    inflation_ = victim.key;
    erase(victim.slot);
    return victim.slot;
  }

  Explanation explain(Slot slot) const override {
    return {true,
            formula_.description,
            heap_[states_[slot].position].key,
            {{"references", static_cast<double>(states_[slot].references)},
             {"size", static_cast<double>(stored_[slot].size)},
             {"key of the next victim", heap_[0].key}}};
  }

 private:
  struct HeapNode {
    double key = 0;
    std::uint64_t last_use = 0;
    Slot slot = kNoSlot;

    bool operator<(const HeapNode& other) const {
      return key != other.key ? key < other.key : last_use < other.last_use;
    }
  };
  struct HeapState {
    std::uint64_t references = 0;
    std::uint32_t position = 0;
  };

  double key_of(Slot slot) const {
    const auto references = static_cast<double>(states_[slot].references);
    const auto size = static_cast<double>(std::max<std::uint64_t>(stored_[slot].size, 1));
    return formula_.compute({inflation_, references, size});
  }

  HeapNode node_for(Slot slot) const { return {key_of(slot), stored_[slot].last_use, slot}; }

  // Puts `node` in the heap, sifting it up or down from the vacant position `hole`.
  void sift(std::uint32_t hole, const HeapNode& node) {
    while (hole > 0 && node < heap_[(hole - 1) / 2]) {
      place(hole, heap_[(hole - 1) / 2]);
      hole = (hole - 1) / 2;
    }
    for (std::uint32_t child = 2 * hole + 1; child < heap_.size(); child = 2 * hole + 1) {
      if (child + 1 < heap_.size() && heap_[child + 1] < heap_[child]) ++child;
      if (!(heap_[child] < node)) break;
      place(hole, heap_[child]);
      hole = child;
    }
    place(hole, node);
  }
  void place(std::uint32_t position, const HeapNode& node) {
    heap_[position] = node;
    states_[node.slot].position = position;
  }

  const KeyFormula formula_;
  const StoredObjects& stored_;
  ChunkedArray<HeapNode> heap_;
  ChunkedArray<HeapState> states_;
  double inflation_ = 0;
};

}  // namespace

std::unique_ptr<Order> make_keyed_order(KeyFormula formula, const StoredObjects& stored) {
  return std::make_unique<KeyedOrder>(formula, stored);
}

}  // namespace sepia::eviction
