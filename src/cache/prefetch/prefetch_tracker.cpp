// Counts used and wasted prefetches, and enforces the budgets and pauses of each host.

#include "sepia/cache/prefetch_tracker.hpp"

#include <algorithm>

#include "sepia/util/hash.hpp"

namespace sepia::cache {
namespace {

constexpr std::uint32_t kMaxPauseDoublings = 6;

}  // namespace

PrefetchTracker::Start PrefetchTracker::begin(ObjectId resource, std::string_view host,
                                              const Budget& budget) {
  const std::scoped_lock held(mutex_);
  mark_overdue_as_wasted();
  if (const auto earlier = by_resource_.find(resource); earlier != by_resource_.end()) {
    if (earlier->second->state == State::running) return Start::already_running;
    retire(earlier->second, false);
  }
  Host& record = hosts_[hash64(host, seed_) % hosts_.size()];
  if (clock_.now() < record.paused_until || running_.size() >= budget.running ||
      record.running >= budget.running_per_host ||
      record.unused_bytes >= budget.unused_bytes_per_host) {
    return Start::refused;
  }
  if (waiting_.size() + wasted_.size() >= kMaxEntries) {
    retire(wasted_.empty() ? waiting_.begin() : wasted_.begin(), false);
  }
  by_resource_[resource] = running_.insert(running_.end(), {.id = resource, .host = &record});
  ++record.running;
  ++filter_count(resource);
  return Start::started;
}

bool PrefetchTracker::reserve(ObjectId resource, std::uint64_t bytes, const Budget& budget) {
  const std::scoped_lock held(mutex_);
  Prefetch& entry = *by_resource_.at(resource);
  if (entry.host->unused_bytes + bytes > budget.unused_bytes_per_host) return false;
  entry.host->unused_bytes += bytes;
  entry.bytes += bytes;
  return true;
}

void PrefetchTracker::cancel(ObjectId resource) {
  const std::scoped_lock held(mutex_);
  const auto entry = by_resource_.at(resource);
  --entry->host->running;
  forget(entry);
}

void PrefetchTracker::end(ObjectId resource, std::uint64_t bytes, std::optional<ObjectId> stored) {
  const std::scoped_lock held(mutex_);
  const auto entry = by_resource_.at(resource);
  Host& host = *entry->host;
  --host.running;
  host.unused_bytes = host.unused_bytes - entry->bytes + bytes;
  entry->bytes = bytes;
  ++stats_.objects;
  stats_.bytes += bytes;
  if (entry->used || !stored) return retire(entry, entry->used);
  entry->id = *stored;
  entry->ended = clock_.now();
  move_to(entry, State::waiting);
}

bool PrefetchTracker::use(ObjectId id) {
  if (filter_count(id) == 0) return false;
  const std::scoped_lock held(mutex_);
  mark_overdue_as_wasted();
  const auto found = by_resource_.find(resource_of(id));
  if (found == by_resource_.end()) return false;
  const auto entry = found->second;
  if (entry->state == State::running) return !std::exchange(entry->used, true);
  if (entry->id != id) return false;
  retire(entry, true);
  return true;
}

void PrefetchTracker::replaced(ObjectId id) {
  if (filter_count(id) == 0) return;
  const std::scoped_lock held(mutex_);
  const auto found = by_resource_.find(resource_of(id));
  if (found == by_resource_.end()) return;
  const auto entry = found->second;
  if (entry->state != State::running && entry->id == id) retire(entry, false);
}

PrefetchStats PrefetchTracker::stats() {
  const std::scoped_lock held(mutex_);
  mark_overdue_as_wasted();
  PrefetchStats stats = stats_;
  stats.running = running_.size();
  return stats;
}

PrefetchTracker::Prefetches& PrefetchTracker::list_of(State state) {
  if (state == State::running) return running_;
  return state == State::waiting ? waiting_ : wasted_;
}

void PrefetchTracker::move_to(Prefetches::iterator entry, State state) {
  list_of(state).splice(list_of(state).end(), list_of(entry->state), entry);
  entry->state = state;
}

void PrefetchTracker::record_outcome(const Prefetch& entry, bool used) {
  ++(used ? stats_.used_objects : stats_.wasted_objects);
  (used ? stats_.used_bytes : stats_.wasted_bytes) += entry.bytes;
  Host& host = *entry.host;
  host.unused_bytes -= entry.bytes;

  // Objects that were fetched before a pause do not count toward the next one.
  const Time now = clock_.now();
  if (now < host.paused_until) return;
  ++(used ? host.used : host.wasted);
  if (host.used + host.wasted < kSample) return;
  if (host.wasted > host.used) {
    host.paused_until = now + kFirstPause * (1 << std::min(host.pauses++, kMaxPauseDoublings));
    ++stats_.pauses;
  } else {
    host.pauses = 0;
  }
  host.used = host.wasted = 0;
}

void PrefetchTracker::mark_overdue_as_wasted() {
  const Time now = clock_.now();
  while (!waiting_.empty() && now - waiting_.front().ended >= kUseTimeout) {
    record_outcome(waiting_.front(), false);
    move_to(waiting_.begin(), State::wasted);
  }
}

void PrefetchTracker::retire(Prefetches::iterator entry, bool used) {
  if (entry->state != State::wasted) record_outcome(*entry, used);
  forget(entry);
}

void PrefetchTracker::forget(Prefetches::iterator entry) {
  --filter_count(entry->id);
  by_resource_.erase(resource_of(entry->id));
  list_of(entry->state).erase(entry);
}

}  // namespace sepia::cache
