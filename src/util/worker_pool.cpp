// Queues WorkerPool's jobs, and starts and wakes its threads on demand.

#include "sepia/util/worker_pool.hpp"

#include <future>
#include <system_error>
#include <utility>

#include "sepia/util/thread_name.hpp"

namespace sepia {

bool WorkerPool::submit(Job job) {
  Lock lock(mutex_);
  if (waiting_.size() + running_ >= options_.max_waiting + options_.max_threads) return false;
  return enqueue(std::move(job), lock);
}

bool WorkerPool::run_and_wait(const Job& job) {
  auto promise = std::make_shared<std::promise<void>>();
  const std::future<void> released = promise->get_future();
  bool ran = false;
  {
    // The future becomes ready when the promise is destroyed, whether the job ran or was dropped.
    Job wrapped = [&, held = std::move(promise)] {
      job();
      ran = true;
    };
    Lock lock(mutex_);
    enqueue(std::exchange(wrapped, nullptr), lock);
  }
  released.wait();
  return ran;
}

void WorkerPool::wait_until_idle() {
  Lock lock(mutex_);
  all_done_.wait(lock, [&] { return waiting_.empty() && running_ == 0; });
}

void WorkerPool::stop(WaitingJobs waiting) {
  std::deque<Job> dropped;  // Destroyed without the lock.
  Lock lock(mutex_);
  stopped_ = true;
  if (waiting == WaitingJobs::drop) dropped.swap(waiting_);
  std::vector<std::thread> threads = std::exchange(threads_, {});
  lock.unlock();
  job_arrived_.notify_all();
  all_done_.notify_all();
  for (std::thread& thread : threads) thread.join();
}

bool WorkerPool::enqueue(Job job, Lock& lock) {
  if (stopped_ || (threads_.empty() && !start_thread())) {
    lock.unlock();
    return false;
  }
  waiting_.push_back(std::move(job));
  wake_next_thread(lock);
  return true;
}

bool WorkerPool::start_thread() {
  try {
    threads_.emplace_back([this] { work(); });
  } catch (const std::system_error&) {
    return false;
  }
  thread_waking_ = true;
  return true;
}

// Threads are woken one at a time, each by the one before. A run of quick jobs then stays on one
// thread, while jobs that block spread over all of them. Releases the lock.
void WorkerPool::wake_next_thread(Lock& lock) {
  const bool needed = !waiting_.empty() && !thread_waking_ && !stopped_;
  const bool wake = needed && sleeping_threads_ > 0;
  if (needed && !wake && threads_.size() < options_.max_threads) start_thread();
  thread_waking_ = thread_waking_ || wake;
  lock.unlock();
  if (wake) job_arrived_.notify_one();
}

void WorkerPool::work() {
  name_this_thread(options_.thread_name);
  if (options_.on_thread_start != nullptr) options_.on_thread_start();
  Lock lock(mutex_);
  thread_waking_ = false;
  while (!waiting_.empty() || !stopped_) {
    if (waiting_.empty()) {
      ++sleeping_threads_;
      job_arrived_.wait(lock);
      --sleeping_threads_;
      thread_waking_ = false;
      continue;
    }
    Job job = std::move(waiting_.front());
    waiting_.pop_front();
    ++running_;
    wake_next_thread(lock);
    std::exchange(job, nullptr)();
    lock.lock();
    if (--running_ == 0 && waiting_.empty()) all_done_.notify_all();
  }
}

}  // namespace sepia
