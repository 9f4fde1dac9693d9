// The eviction policy's thread, which runs queued jobs and delivers batched hits in order.

#include "eviction/event_queue.hpp"

#include <algorithm>
#include <utility>

#include "sepia/util/thread_name.hpp"

namespace sepia::cache {
namespace {

constexpr std::size_t kMaxHitsPerStripe = 32'768;
constexpr std::size_t kMaxCollectedHits = 262'144;
constexpr std::size_t kMaxJobsForBlockingProducer = 4096;
constexpr std::size_t kMaxJobsPerRound = 256;
// How long hits are gathered into a batch. It is short because, on a shared core, requests wait
// while this thread processes a whole batch.
constexpr auto kHitBatchTime = std::chrono::milliseconds(5);
// The pause after running jobs, so that under load the thread wakes once for many of them.
constexpr auto kJobBatchTime = std::chrono::milliseconds(2);

}  // namespace

void EventQueue::stop() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  lock.unlock();
  work_.notify_one();
  room_.notify_all();
  if (thread_.joinable()) thread_.join();
}

void EventQueue::push_hit(ObjectId id) {
  static std::atomic<std::size_t> threads = 0;
  thread_local const std::size_t thread_number = threads++;
  Stripe& stripe = stripes_[thread_number % stripes_.size()];
  {
    const std::scoped_lock lock(stripe.mutex);
    if (stripe.hits.size() == kMaxHitsPerStripe) {
      ++dropped_hits_;
      return;
    }
    stripe.hits.push_back({id, pushed_});
    if (stripe.hits.size() > 1) return;
  }
  const std::scoped_lock lock(mutex_);
  if (hits_due_ != Steady::time_point::max()) return;
  hits_due_ = Steady::now() + kHitBatchTime;
  work_.notify_one();
}

void EventQueue::push(Job job) {
  std::unique_lock lock(mutex_);
  if (stopping_) return;
  jobs_.push_back(std::move(job));
  ++pushed_;
  lock.unlock();
  work_.notify_one();
}

void EventQueue::push_urgent(std::function<void()> run) {
  const std::scoped_lock lock(mutex_);
  if (!stopping_) urgent_.push_back(std::move(run));
  work_.notify_one();
}

void EventQueue::push_when_room(std::function<void()> run) {
  std::unique_lock lock(mutex_);
  room_.wait(lock, [&] { return stopping_ || jobs_.size() < kMaxJobsForBlockingProducer; });
  lock.unlock();
  push({std::move(run)});
}

void EventQueue::poke() {
  const std::scoped_lock lock(mutex_);
  work_.notify_one();
}

bool EventQueue::front_is_due(Steady::time_point now) const {
  if (jobs_.empty()) return false;
  const Job& job = jobs_.front();
  return !job.ready || *job.ready || job.deadline <= now || stopping_;
}

void EventQueue::run() {
  name_this_thread("sepia-policy");
  for (std::vector<std::function<void()>> due;;) {
    std::unique_lock lock(mutex_);
    auto now = Steady::now();
    const auto next_tick = now + std::chrono::minutes(1);
    for (; urgent_.empty() && !front_is_due(now) && now < std::min(hits_due_, next_tick);
         now = Steady::now()) {
      if (stopping_) return;
      work_.wait_until(lock, std::min({hits_due_, next_tick,
                                       jobs_.empty() ? next_tick : jobs_.front().deadline}));
    }
    const auto urgent = std::exchange(urgent_, {});
    for (; front_is_due(now) && due.size() < kMaxJobsPerRound; jobs_.pop_front()) {
      due.push_back(std::move(jobs_.front().run));
    }
    hits_due_ = Steady::time_point::max();
    lock.unlock();
    room_.notify_all();

    handlers_.tick();
    collect_hits();
    deliver_hits();
    for (const auto& job : urgent) job();
    for (const auto& job : due) {
      // Count the job first, so that a thread which it wakes does not see it in backlog().
      ++finished_;
      job();
      deliver_hits();
    }
    const bool may_gather = !due.empty() && due.size() < kMaxJobsPerRound;
    due.clear();  // Finished jobs still hold memory that is charged to fills.
    if (may_gather) std::this_thread::sleep_for(kJobBatchTime);
  }
}

void EventQueue::collect_hits() {
  for (Stripe& stripe : stripes_) {
    std::unique_lock lock(stripe.mutex);
    if (stripe.hits.empty()) continue;
    const std::vector<Hit> hits = std::exchange(stripe.hits, {});
    lock.unlock();
    if (collected_.size() >= kMaxCollectedHits) {
      dropped_hits_ += hits.size();
      continue;
    }
    std::deque<Hit> merged;
    std::ranges::merge(collected_, hits, std::back_inserter(merged), {}, &Hit::after_jobs,
                       &Hit::after_jobs);
    collected_ = std::move(merged);
  }
}

void EventQueue::deliver_hits() {
  for (; !collected_.empty() && collected_.front().after_jobs <= finished_;
       collected_.pop_front()) {
    handlers_.hit(collected_.front().id);
  }
}

}  // namespace sepia::cache
