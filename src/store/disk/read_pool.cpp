// Queues disk reads, answers them in batches, and gives up those that stall.

#include "disk/read_pool.hpp"

#include <algorithm>

#include <rocksdb/perf_level.h>
#include <sched.h>

namespace sepia::store {
namespace {

void set_up_read_thread() {
  // With SCHED_BATCH, a woken thread does not interrupt the I/O thread that is still queueing
  // reads.
  const sched_param no_priority{};
  ::sched_setscheduler(0, SCHED_BATCH, &no_priority);
  rocksdb::SetPerfLevel(rocksdb::kDisable);
}

}  // namespace

ReadPool::ReadPool(Watchdog& watchdog)
    : watchdog_(watchdog), pool_({"sepia-read", kMaxThreads, kMaxQueued, set_up_read_thread}) {}

void ReadPool::enqueue(std::shared_ptr<Job> job) {
  std::unique_lock lock(mutex_);
  if (!stalled_) {
    const auto read = waiting_.emplace(waiting_.end());
    read->job = job;
    lock.unlock();
    if (pool_.submit([this, read] { run(read); })) return;
    lock.lock();
    job = std::move(read->job);
    waiting_.erase(read);
  }
  lock.unlock();
  if (job) job->give_up();
}

void ReadPool::run(PendingReads::iterator read) {
  std::unique_lock lock(mutex_);
  std::shared_ptr<Job> job = read->job;  // Null if it was given up while it waited.
  running_.splice(running_.end(), waiting_, read);
  read->heartbeat.begin();
  lock.unlock();
  watchdog_.arm();
  if (job) job->run();

  lock.lock();
  const bool starts_batch = finished_.empty();
  if (read->job) finished_.push_back(std::move(job));
  // Each answer wakes an I/O thread, so answers are batched while more reads wait and a thread is
  // free for them. The batch is answered by a job of its own, in case those reads block.
  const bool defer =
      !waiting_.empty() && running_.size() < kMaxThreads && finished_.size() < kMaxUnanswered;
  running_.erase(read);
  lock.unlock();
  if (!defer || (starts_batch && !pool_.submit([this] { answer_finished(); }))) answer_finished();
}

void ReadPool::answer_finished() {
  std::unique_lock lock(mutex_);
  const auto jobs = std::exchange(finished_, {});
  lock.unlock();
  for (const auto& job : jobs) job->finish();
}

Heartbeat::State ReadPool::poll() {
  using State = Heartbeat::State;
  State worst = State::idle;
  std::vector<std::shared_ptr<Job>> given_up;
  const auto give_up = [&](PendingRead& read) {
    if (read.job) given_up.push_back(std::move(read.job));
  };
  std::unique_lock lock(mutex_);
  for (PendingRead& read : running_) {
    const State state = read.heartbeat.poll();
    worst = std::max(worst, state);
    if (state == State::stalled) give_up(read);
  }
  stalled_ = worst == State::stalled;
  if (stalled_) std::ranges::for_each(waiting_, give_up);
  lock.unlock();
  for (const auto& job : given_up) job->give_up();
  if (worst == State::stalled) answer_finished();
  return worst;
}

}  // namespace sepia::store
