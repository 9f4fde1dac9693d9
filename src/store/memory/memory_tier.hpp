#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include <boost/intrusive/list.hpp>

#include "sepia/store/store.hpp"

namespace sepia::store {

// An object in memory. The index owns it, and guards it with the lock of its shard.
struct MemoryEntry : boost::intrusive::list_base_hook<> {
  explicit MemoryEntry(ObjectPtr resident) : id(resident->id), object(std::move(resident)) {}

  void note_use() {
    constexpr std::uint8_t kMaxUses = 3;
    const std::uint8_t seen = uses.load(std::memory_order_relaxed);
    if (seen < kMaxUses) uses.store(seen + 1, std::memory_order_relaxed);
  }

  const ObjectId id;
  ObjectPtr object;
  Bytes annotation;  // Only of an object that is not on disk.
  std::atomic<std::uint8_t> uses = 0;
  std::uint64_t charge = 0;  // The tier's.
};

// Chooses which objects leave memory, by CLOCK with a small count of uses, so that a hit takes no
// lock here. Thread-safe.
class MemoryTier {
 public:
  explicit MemoryTier(std::uint64_t budget) : budget_(budget) {}

  // Adds a resident, or changes its charge.
  void charge(MemoryEntry& resident, std::uint64_t bytes) {
    const std::lock_guard lock(mutex_);
    unlink(resident);
    resident.charge = bytes;
    bytes_ += bytes;
    if (bytes <= budget_) {
      queue_.push_back(resident);
    } else {
      // It cannot stay, so it must not push the others out first.
      resident.uses = 0;
      queue_.push_front(resident);
    }
  }

  void forget(MemoryEntry& resident) {
    const std::lock_guard lock(mutex_);
    unlink(resident);
  }

  bool holds(const MemoryEntry& resident) const {
    const std::lock_guard lock(mutex_);
    return resident.is_linked();
  }

  // While over the budget, forgets a resident and names it.
  std::optional<ObjectId> take_victim() {
    if (bytes_ <= budget_) return std::nullopt;
    const std::lock_guard lock(mutex_);
    if (bytes_ <= budget_) return std::nullopt;
    constexpr int kMaxSteps = 256;
    for (int step = 0; step < kMaxSteps && queue_.front().uses != 0; ++step) {
      --queue_.front().uses;
      queue_.splice(queue_.end(), queue_, queue_.begin());
    }
    MemoryEntry& victim = queue_.front();
    unlink(victim);
    return victim.id;
  }

  std::uint64_t bytes() const { return bytes_; }

 private:
  void unlink(MemoryEntry& resident) {
    if (!resident.is_linked()) return;
    queue_.erase(queue_.iterator_to(resident));
    bytes_ -= resident.charge;
  }

  const std::uint64_t budget_;
  mutable std::mutex mutex_;
  boost::intrusive::list<MemoryEntry> queue_;
  std::atomic<std::uint64_t> bytes_ = 0;
};

}  // namespace sepia::store
