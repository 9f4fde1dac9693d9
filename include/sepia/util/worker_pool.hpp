#pragma once

// The thread pool on which blocking work runs, away from the I/O threads.

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace sepia {

// A bounded queue of blocking jobs, and the threads that run them in order of arrival. Threads are
// started when they are first needed. Jobs must not throw. Thread-safe.
class WorkerPool {
 public:
  using Job = std::function<void()>;

  struct Options {
    const char* thread_name;  // As top and perf show it. At most 15 characters.
    std::size_t max_threads = 1;
    std::size_t max_waiting = 0;          // Jobs that may wait while every thread is busy.
    void (*on_thread_start)() = nullptr;  // Runs on each new thread, before its first job.
  };

  // What stop() does with the jobs that have not started.
  enum class WaitingJobs { run, drop };

  explicit WorkerPool(const Options& options) : options_(options) {}
  ~WorkerPool() { stop(WaitingJobs::drop); }

  // Never blocks. Returns false, and never runs the job, if the queue is full, the pool has been
  // stopped, or the system cannot start the first thread.
  bool submit(Job job);
  // Blocks until the job has run. A full queue does not refuse it, because each calling thread
  // can add only one job. Returns false if the job could not be run.
  bool run_and_wait(const Job& job);

  // Blocks until no job is waiting or running.
  void wait_until_idle();
  // Blocks until the threads have ended. Later jobs are refused. Not for the pool's own threads.
  void stop(WaitingJobs waiting);

 private:
  using Lock = std::unique_lock<std::mutex>;

  bool enqueue(Job job, Lock& lock);
  bool start_thread();
  void wake_next_thread(Lock& lock);
  void work();

  const Options options_;
  std::mutex mutex_;  // Guards every member below.
  std::condition_variable job_arrived_;
  std::condition_variable all_done_;
  std::deque<Job> waiting_;
  std::size_t running_ = 0;
  std::size_t sleeping_threads_ = 0;
  bool thread_waking_ = false;  // A thread was woken or started, and has not seen the queue yet.
  bool stopped_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace sepia
