#include "read_pool.hpp"

#include <algorithm>
#include <utility>

#include <rocksdb/perf_level.h>
#include <sched.h>

#include "sepia/util/thread_name.hpp"

namespace sepia::store {

ReadPool::ReadPool(Watchdog& watchdog) : watchdog_(watchdog) {
  const std::lock_guard lock(mutex_);
  add_worker();
}

void ReadPool::add_worker() {
  Worker& worker = workers_.emplace_back();
  try {
    worker.thread = std::thread([this, &worker] { work(worker); });
    help_coming_ = true;
  } catch (const std::system_error&) {
    workers_.pop_back();
    if (workers_.empty()) throw;  // Otherwise those that run will do.
  }
}

void ReadPool::enqueue(std::shared_ptr<Job> job) {
  std::unique_lock lock(mutex_);
  if (stalled_ || stopping_ || queue_.size() >= kMaxQueued) {
    lock.unlock();
    job->give_up();
    return;
  }
  queue_.push_back(std::move(job));
  call_for_help(lock);
}

// Threads are woken one at a time, each by the one before. So reads that the page cache serves
// are done in a row by one thread, while reads that wait for the disk spread over all. Unlocks.
void ReadPool::call_for_help(std::unique_lock<std::mutex>& lock) {
  const bool wanted = !queue_.empty() && !help_coming_ && !stopping_;
  const bool wake = wanted && idle_ != 0;
  if (wanted && !wake && workers_.size() < kMaxThreads) add_worker();
  help_coming_ = help_coming_ || wake;
  lock.unlock();
  if (wake) wake_.notify_one();
}

void ReadPool::work(Worker& worker) {
  name_this_thread("sepia-read");
  // A woken reader then lets the I/O thread finish its round, rather than interrupt it per read.
  const sched_param no_priority{};
  ::sched_setscheduler(0, SCHED_BATCH, &no_priority);
  rocksdb::SetPerfLevel(rocksdb::kDisable);

  std::unique_lock lock(mutex_);
  help_coming_ = false;
  while (true) {
    // Answering wakes an I/O thread, so it is done for many reads at once. Should the next read
    // wait for the disk, the thread that has been called for help answers instead.
    if (!finished_.empty() &&
        (queue_.empty() || !help_coming_ || finished_.size() >= kMaxUnanswered)) {
      answer_finished(lock);
      continue;
    }
    if (queue_.empty()) {
      if (stopping_) return;
      ++idle_;
      wake_.wait(lock);
      --idle_;
      help_coming_ = false;
      continue;
    }
    std::shared_ptr<Job> job = std::move(queue_.front());
    queue_.pop_front();
    worker.job = job;
    worker.pulse.begin();
    call_for_help(lock);

    watchdog_.arm();
    job->run();

    lock.lock();
    worker.pulse.end();
    if (std::exchange(worker.job, nullptr) != nullptr) {
      finished_.push_back(std::move(job));
    } else {
      lock.unlock();
      job.reset();
      lock.lock();
    }
  }
}

void ReadPool::answer_finished(std::unique_lock<std::mutex>& lock) {
  auto jobs = std::exchange(finished_, {});
  lock.unlock();
  for (const auto& job : jobs) job->finish();
  jobs.clear();
  lock.lock();
}

Pulse::State ReadPool::look() {
  Pulse::State worst = Pulse::State::idle;
  std::deque<std::shared_ptr<Job>> hopeless;
  {
    const std::lock_guard lock(mutex_);
    for (Worker& worker : workers_) {
      const Pulse::State state = worker.pulse.look();
      worst = std::max(worst, state);
      if (state == Pulse::State::stalled && worker.job) hopeless.push_back(std::move(worker.job));
    }
    stalled_ = worst == Pulse::State::stalled;
    if (stalled_) {
      std::ranges::move(queue_, std::back_inserter(hopeless));
      queue_.clear();
    }
  }
  for (const auto& job : hopeless) job->give_up();
  return worst;
}

void ReadPool::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (Worker& worker : workers_) {
    if (worker.thread.joinable()) worker.thread.join();
  }
}

}  // namespace sepia::store
