#pragma once

// The queue that feeds the eviction policy's thread.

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

// Carries events from every thread to the one that owns the eviction policy, in the order in which
// they happened. Hits are batched per thread, and dropped under overload. Jobs are never dropped.
// Their number is still bounded, because each refers to something limited, such as staged bytes or
// a stored object.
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

  // Runs the jobs already queued, then ends the thread. Jobs pushed afterwards are ignored.
  void stop();

  void push_hit(ObjectId id);
  void push(Job job);
  // Runs `run` before the jobs that are already queued.
  void push_urgent(std::function<void()> run);
  // Blocks while the queue is long. For producers that could otherwise queue jobs without bound.
  void push_when_room(std::function<void()> run);
  // Wakes the thread to check Job::ready again.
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

  std::mutex mutex_;  // Guards `jobs_`, `urgent_`, `hits_due_` and `stopping_`.
  std::deque<Job> jobs_;
  std::vector<std::function<void()>> urgent_;
  Steady::time_point hits_due_ = Steady::time_point::max();
  bool stopping_ = false;
  std::condition_variable work_;
  std::condition_variable room_;

  std::deque<Hit> collected_;  // Used only by `thread_`. Ordered by `after_jobs`.
  std::jthread thread_{[this] { run(); }};
};

}  // namespace sepia::cache
