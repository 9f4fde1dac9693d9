#pragma once

// The memory tier: the objects that are kept in memory, and the order in which they are evicted.

#include <atomic>
#include <mutex>
#include <optional>

#include <boost/intrusive/list.hpp>

#include "sepia/store/store.hpp"

namespace sepia::store {

// An object in the memory tier. The index owns it, and guards it with the lock of its shard.
struct MemoryEntry : boost::intrusive::list_base_hook<> {
  explicit MemoryEntry(ObjectPtr in_memory) : id(in_memory->id), object(std::move(in_memory)) {}

  void note_use() {
    constexpr std::uint8_t kMaxUses = 3;
    const std::uint8_t seen = uses.load(std::memory_order_relaxed);
    if (seen < kMaxUses) uses.store(seen + 1, std::memory_order_relaxed);
  }

  const ObjectId id;
  ObjectPtr object;
  Bytes annotation;  // Only of an object that is not on disk.
  std::atomic<std::uint8_t> uses = 0;
  // MemoryTier sets these two, under its own lock.
  bool dirty = false;
  std::uint64_t charge = 0;
};

// Chooses which objects leave memory, by CLOCK with a small count of uses, so that a hit takes no
// lock here. Dirty objects, which the disk has not accepted yet, have a queue of their own. They
// are evicted only once the clean objects are down to a quarter of the budget. Thread-safe.
class MemoryTier {
 public:
  explicit MemoryTier(std::uint64_t budget) : budget_(budget) {}

  // The caller must then evict until take_victim() gives nothing.
  void set_budget(std::uint64_t budget) { budget_ = budget; }

  // Adds an entry, or changes its charge.
  void charge(MemoryEntry& entry, std::uint64_t bytes, bool dirty) {
    const std::lock_guard lock(mutex_);
    unlink(entry);
    entry.charge = bytes;
    entry.dirty = dirty;
    bytes_ += bytes;
    if (dirty) dirty_bytes_ += bytes;
    if (bytes <= budget_) {
      queue_of(entry).push_back(entry);
    } else {
      // It cannot stay, so it must not push the others out first.
      entry.uses = 0;
      queue_of(entry).push_front(entry);
    }
  }

  void forget(MemoryEntry& entry) {
    const std::lock_guard lock(mutex_);
    unlink(entry);
  }

  bool holds(const MemoryEntry& entry) const {
    const std::lock_guard lock(mutex_);
    return entry.is_linked();
  }

  // If the tier is over its budget, removes one entry and returns its id.
  std::optional<ObjectId> take_victim() {
    if (bytes_ <= budget_) return std::nullopt;
    const std::lock_guard lock(mutex_);
    const std::uint64_t budget = budget_;
    if (bytes_ <= budget) return std::nullopt;
    Queue& queue = bytes_ - dirty_bytes_ > budget / 4 ? clean_ : dirty_;
    constexpr int kMaxSteps = 256;
    for (int step = 0; step < kMaxSteps && queue.front().uses != 0; ++step) {
      --queue.front().uses;
      queue.splice(queue.end(), queue, queue.begin());
    }
    MemoryEntry& victim = queue.front();
    unlink(victim);
    return victim.id;
  }

  // The dirty object that would be evicted first.
  std::optional<ObjectId> oldest_dirty() const {
    const std::lock_guard lock(mutex_);
    return dirty_.empty() ? std::nullopt : std::optional(dirty_.front().id);
  }

  std::uint64_t bytes() const { return bytes_; }

 private:
  using Queue = boost::intrusive::list<MemoryEntry>;

  Queue& queue_of(const MemoryEntry& entry) { return entry.dirty ? dirty_ : clean_; }

  void unlink(MemoryEntry& entry) {
    if (!entry.is_linked()) return;
    queue_of(entry).erase(Queue::s_iterator_to(entry));
    bytes_ -= entry.charge;
    if (entry.dirty) dirty_bytes_ -= entry.charge;
  }

  std::atomic<std::uint64_t> budget_;
  mutable std::mutex mutex_;
  Queue clean_;
  Queue dirty_;
  std::atomic<std::uint64_t> bytes_ = 0;  // Of both queues.
  std::uint64_t dirty_bytes_ = 0;
};

}  // namespace sepia::store
