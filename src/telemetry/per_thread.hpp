#pragma once

// Per-thread state and single-writer counters, which let I/O threads record without locking.

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <thread>
#include <unordered_map>
#include <vector>

namespace sepia::telemetry {

inline constexpr std::size_t kCacheLine = 64;

// A sum that one thread changes and any thread reads. It needs no locked instruction.
class Counter {
 public:
  void add(std::uint64_t amount) { set(get() + amount); }
  void set(std::uint64_t value) { value_.store(value, std::memory_order_release); }
  std::uint64_t get() const { return value_.load(std::memory_order_acquire); }

 private:
  std::atomic<std::uint64_t> value_{0};
};

// One T for each thread that asks. A T outlives its thread, and passes to a later thread with the
// same id.
template <typename T>
class PerThread {
 public:
  // Takes no lock, unless this thread last used another PerThread<T>.
  template <typename... Args>
  T& local(Args&... constructor_args) {
    thread_local Cached cached;
    if (cached.owner != id_) [[unlikely]] {
      const std::lock_guard lock(mutex_);
      auto& item = items_[std::this_thread::get_id()];
      if (!item) item = std::make_unique<T>(constructor_args...);
      cached = {id_, item.get()};
    }
    return *cached.item;
  }

  std::vector<const T*> all() const {
    const std::lock_guard lock(mutex_);
    std::vector<const T*> items;
    for (const auto& [thread, item] : items_) {
      if (item) items.push_back(item.get());
    }
    return items;
  }

 private:
  struct Cached {
    std::uint64_t owner = 0;
    T* item = nullptr;
  };

  // Each PerThread has a unique id. Its address would not do, because addresses are reused.
  static inline std::atomic<std::uint64_t> next_id_{1};
  const std::uint64_t id_ = next_id_++;
  mutable std::mutex mutex_;
  std::unordered_map<std::thread::id, std::unique_ptr<T>> items_;
};

}  // namespace sepia::telemetry
