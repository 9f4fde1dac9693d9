#pragma once

#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "sepia/util/worker_pool.hpp"

#include "disk/watchdog.hpp"

namespace sepia::store {

// Runs the store's disk reads on a WorkerPool, and keeps callers from waiting on a stalled disk.
// A read that stalls is answered as failed, and so is every new read until it returns. Thread-safe.
class ReadPool {
 public:
  explicit ReadPool(Watchdog& watchdog);
  ~ReadPool() { stop(); }

  // Calls `done` once: with the result of `read`, or with Result() if the read is given up.
  template <typename Result, typename Read>
  void submit(Read read, std::function<void(Result)> done) {
    struct Typed final : Job {
      Typed(Read r, std::function<void(Result)> d) : read(std::move(r)), done(std::move(d)) {}
      void run() override { result = read(); }
      void finish() override { done(std::move(result)); }
      void give_up() override { std::exchange(done, nullptr)(Result()); }
      Read read;
      std::function<void(Result)> done;
      Result result{};
    };
    enqueue(std::make_shared<Typed>(std::move(read), std::move(done)));
  }

  // For the watchdog: reports the state of the slowest read, and gives up those that have stalled.
  Heartbeat::State poll();
  // Finishes the queued reads, and gives up later ones.
  void stop() { pool_.stop(WorkerPool::WaitingJobs::run); }

 private:
  static constexpr std::size_t kMaxThreads = 8;
  static constexpr std::size_t kMaxQueued = 65536;
  static constexpr std::size_t kMaxUnanswered = 32;

  struct Job {
    virtual ~Job() = default;
    virtual void run() = 0;
    virtual void finish() = 0;
    virtual void give_up() = 0;
  };

  struct PendingRead {
    std::shared_ptr<Job> job;  // Whoever takes the job from here must answer it.
    Heartbeat heartbeat;
  };
  using PendingReads = std::list<PendingRead>;

  void enqueue(std::shared_ptr<Job> job);
  void run(PendingReads::iterator read);
  void answer_finished();

  Watchdog& watchdog_;
  std::mutex mutex_;  // Guards the next four.
  PendingReads waiting_;
  PendingReads running_;
  std::vector<std::shared_ptr<Job>> finished_;
  bool stalled_ = false;
  WorkerPool pool_;
};

}  // namespace sepia::store
