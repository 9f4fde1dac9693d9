#pragma once

// The queue that LRU, FIFO, SIEVE and S3-FIFO keep their objects in.

#include "containers.hpp"

namespace sepia::eviction {

// A doubly linked list of slots, from oldest to newest.
class SlotQueue {
 public:
  Slot oldest() const { return oldest_; }
  Slot newer_than(Slot slot) const { return links_[slot].newer; }

  void push(Slot slot) {
    links_.ensure(slot) = {newest_, kNoSlot};
    (newest_ == kNoSlot ? oldest_ : links_[newest_].newer) = slot;
    newest_ = slot;
  }
  void erase(Slot slot) {
    const auto [older, newer] = links_[slot];
    (older == kNoSlot ? oldest_ : links_[older].newer) = newer;
    (newer == kNoSlot ? newest_ : links_[newer].older) = older;
  }
  Slot pop() {
    const Slot slot = oldest_;
    erase(slot);
    return slot;
  }

 private:
  struct Links {
    Slot older = kNoSlot;
    Slot newer = kNoSlot;
  };
  ChunkedArray<Links> links_;
  Slot oldest_ = kNoSlot;
  Slot newest_ = kNoSlot;
};

}  // namespace sepia::eviction
