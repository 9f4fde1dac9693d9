#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "sepia/util/object_id.hpp"

namespace sepia::cache {

// Brings events from every thread to the one that owns the policy, in the order they happened.
// Hits are batched per thread and dropped under overload. Jobs are never dropped: their number is
// bounded by what they stand for, such as staged bytes or stored objects.
class EventQueue {
 public:
  using Steady = std::chrono::steady_clock;

  struct Job {
    std::function<void()> run;
    // If set, the job and all later ones wait until it is true or `deadline` passes. Call poke()
    // after setting it.
    std::shared_ptr<const std::atomic<bool>> ready;
    Steady::time_point deadline;
  };

  struct Handlers {
    std::function<void(ObjectId)> hit;
    std::function<void()> tick;  // Before each round of events, and at least once a minute.
  };

  explicit EventQueue(Handlers handlers) : handlers_(std::move(handlers)) {}

  ~EventQueue() { stop(); }

  // Runs the jobs that were queued, then ends the thread. Later ones are ignored.
  void stop();

  void push_hit(ObjectId id);
  void push(Job job);
  // Ahead of the jobs that wait.
  void push_urgent(std::function<void()> run);
  // For a producer that may block, and could otherwise queue without bound.
  void push_when_room(std::function<void()> run);
  void poke();

  std::uint64_t backlog() const { return pushed_ - finished_; }
  std::uint64_t dropped_hits() const { return dropped_hits_; }

 private:
  struct Hit {
    ObjectId id;
    std::uint64_t after_jobs;  // How many jobs had been pushed before it.
  };
  struct alignas(64) Stripe {
    std::mutex mutex;
    std::vector<Hit> hits;
  };

  void run();
  void collect_hits();
  void deliver_hits();
  bool front_is_due(Steady::time_point now) const;

  const Handlers handlers_;
  std::array<Stripe, 32> stripes_;
  std::atomic<std::uint64_t> pushed_ = 0;
  std::atomic<std::uint64_t> finished_ = 0;
  std::atomic<std::uint64_t> dropped_hits_ = 0;

  std::mutex mutex_;  // Guards the next four.
  std::deque<Job> jobs_;
  std::vector<std::function<void()>> urgent_;
  Steady::time_point hits_due_ = Steady::time_point::max();
  bool stopping_ = false;
  std::condition_variable work_;
  std::condition_variable room_;

  std::deque<Hit> collected_;  // The thread's alone, ordered by `after_jobs`.
  std::jthread thread_{[this] { run(); }};
};

}  // namespace sepia::cache
