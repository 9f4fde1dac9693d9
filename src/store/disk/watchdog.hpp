#pragma once

// Detects a stalled disk. Working threads count their progress, and a watchdog thread checks it.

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
  // A stall is a number of polls without progress, not a time, so suspending the process causes
  // none.
  static constexpr int kPollsToStall = 4;
  enum class State { idle, busy, stalled };

  // For the working thread. The count is odd while it is busy.
  void begin() { ++count_; }
  void beat() { count_ += 2; }
  void end() { ++count_; }

  // For the watching thread.
  State poll() {
    const std::uint64_t count = count_;
    unchanged_ = count == seen_ ? std::min(unchanged_ + 1, kPollsToStall) : 0;
    seen_ = count;
    if (count % 2 == 0) return State::idle;
    return unchanged_ == kPollsToStall ? State::stalled : State::busy;
  }

 private:
  std::atomic<std::uint64_t> count_ = 0;
  std::uint64_t seen_ = 0;
  int unchanged_ = 0;
};

// Calls `poll` periodically after arm(), until it returns false. Otherwise its thread sleeps.
class Watchdog {
 public:
  Watchdog(Duration period, std::function<bool()> poll)
      : period_(period), poll_(std::move(poll)), thread_([this] { run(); }) {}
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
      if (poll_()) armed_ = true;
      lock.lock();
    }
  }

  const Duration period_;
  const std::function<bool()> poll_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<bool> armed_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace sepia::store
