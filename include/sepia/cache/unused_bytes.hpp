#pragma once

// Remembers the bytes that were fetched into the cache but not yet sent to any client.

#include <algorithm>
#include <atomic>
#include <mutex>
#include <vector>

#include "sepia/util/object_id.hpp"

namespace sepia::cache {

// Sending such bytes for the first time saves nothing, because no client has received them
// yet. The table has a fixed size, and a new object may take an old one's slot.
// Thread-safe.
class UnusedBytes {
 public:
  void add(ObjectId id, std::uint64_t bytes) {
    if (bytes == 0) return;
    const std::scoped_lock lock(mutex_);
    const std::size_t slot = slot_of(id);
    if (ids_[slot].exchange(id, std::memory_order_relaxed) != id) bytes_[slot] = 0;
    bytes_[slot] += bytes;
  }

  // A client is being sent `bytes` of the object. Returns how many of them were unused until now.
  std::uint64_t take(ObjectId id, std::uint64_t bytes) {
    const std::size_t slot = slot_of(id);
    if (ids_[slot].load(std::memory_order_relaxed) != id) return 0;
    const std::scoped_lock lock(mutex_);
    const std::uint64_t taken = ids_[slot] == id ? std::min(bytes, bytes_[slot]) : 0;
    bytes_[slot] -= taken;
    if (bytes_[slot] == 0) ids_[slot] = 0;
    return taken;
  }

 private:
  static constexpr std::size_t kSlots = 16'384;
  static std::size_t slot_of(ObjectId id) { return (id ^ id >> kVariantBits) % kSlots; }

  std::mutex mutex_;  // Guards all changes. Most hits only read `ids_`.
  std::vector<std::atomic<ObjectId>> ids_ = std::vector<std::atomic<ObjectId>>(kSlots);
  std::vector<std::uint64_t> bytes_ = std::vector<std::uint64_t>(kSlots);
};

}  // namespace sepia::cache
