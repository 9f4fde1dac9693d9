#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "sepia/util/clock.hpp"

namespace sepia::store {

// One thread's progress through work that may hang on the disk.
class Heartbeat {
 public:
  // Stalls are counted in looks, not read from a clock, so a suspended process sees none.
  static constexpr int kLooksToStall = 4;
  enum class State { idle, busy, stalled };

  // For the working thread. The count is odd while it is busy.
  void begin() { ++count_; }
  void beat() { count_ += 2; }
  void end() { ++count_; }

  // For the watching thread.
  State look() {
    const std::uint64_t count = count_;
    unchanged_ = count == seen_ ? std::min(unchanged_ + 1, kLooksToStall) : 0;
    seen_ = count;
    if (count % 2 == 0) return State::idle;
    return unchanged_ == kLooksToStall ? State::stalled : State::busy;
  }

 private:
  std::atomic<std::uint64_t> count_ = 0;
  std::uint64_t seen_ = 0;
  int unchanged_ = 0;
};

// Calls `look` periodically after arm(), until it returns false. Otherwise its thread sleeps.
class Watchdog {
 public:
  Watchdog(Duration period, std::function<bool()> look)
      : period_(period), look_(std::move(look)), thread_([this] { run(); }) {}
  ~Watchdog() { stop(); }

  void arm() {
    if (armed_) return;
    const std::lock_guard lock(mutex_);
    armed_ = true;
    wake_.notify_one();
  }

  void stop() {
    {
      const std::lock_guard lock(mutex_);
      stopping_ = true;
    }
    wake_.notify_one();
    if (thread_.joinable()) thread_.join();
  }

 private:
  void run() {
    std::unique_lock lock(mutex_);
    while (true) {
      wake_.wait(lock, [&] { return armed_ || stopping_; });
      if (wake_.wait_for(lock, period_, [&] { return stopping_; })) return;
      armed_ = false;
      lock.unlock();
      if (look_()) armed_ = true;
      lock.lock();
    }
  }

  const Duration period_;
  const std::function<bool()> look_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<bool> armed_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace sepia::store
