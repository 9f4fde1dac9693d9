// The work of Disk's two threads. One writes purges and checkpoints, and reopens the volume after a
// failure. The other reclaims space.

#include <algorithm>
#include <utility>

#include "sepia/util/log.hpp"
#include "sepia/util/thread_name.hpp"

#include "disk/disk.hpp"
#include "disk/reclaimer.hpp"

namespace sepia::store {
namespace {

constexpr std::size_t kMaxQueuedChanges = 32768;
constexpr Duration kMaxRetryDelay = std::chrono::seconds(8);

}  // namespace

void Disk::write_loop() {
  name_this_thread("sepia-write");
  Lock lock(mutex_);
  while (wait_for_work(lock)) write_round(lock);
  // Each round may queue deferred objects for another. A disk that fails is tried only once.
  while (checkpoint_due_ || writing_ || !to_purge_.empty() || !purging_.empty()) {
    write_round(lock);
    if (!failure_.empty()) break;
  }
}

bool Disk::checkpoint_is_urgent() const {
  if (stopping_ || checkpoints_asked_ > checkpoints_tried_) return true;
  if (!checkpoint_due_) return false;
  const std::uint64_t half_queue = volume_.limits().queue_bytes / 2;
  return volume_.tail_bytes() >= half_queue || queued_.obsolete_bytes >= half_queue ||
         queued_.changes.size() >= kMaxQueuedChanges || (!room_waiters_.empty() && is_backlogged());
}

// False when it is time to stop.
bool Disk::wait_for_work(Lock& lock) {
  while (!stopping_) {
    const bool failed = !failure_.empty();
    if (checkpoints_asked_ > checkpoints_tried_) return true;
    if (!failed && (!to_purge_.empty() || checkpoint_is_urgent())) return true;
    const auto deadline = failed ? retry_at_ : checkpoint_due_;
    if (!deadline) {
      writer_wake_.wait(lock);
    } else if (writer_wake_.wait_until(lock, *deadline) == std::cv_status::timeout) {
      return true;
    }
  }
  return false;
}

void Disk::write_round(Lock& lock) {
  const bool recovering = !failure_.empty();
  // Reopening closes the database, so wait until the reclaiming thread has stopped using it.
  if (recovering) progress_.wait(lock, [&] { return !reclaiming_; });
  const std::uint64_t asked = checkpoints_asked_;
  const bool index_was_complete = index_ != IndexState::loading;
  const bool checkpoint = recovering || checkpoint_is_urgent() ||
                          (checkpoint_due_ && *checkpoint_due_ <= SteadyClock::now());
  lock.unlock();
  volume_.write_heartbeat().begin();
  watchdog_.arm();

  Status status = recovering ? reopen() : Status::OK();
  if (status.ok()) status = repair_catalog(index_was_complete);
  // A checkpoint left over from a failure goes first, and then what was queued behind it.
  for (int left = writing_ ? 2 : 1; left > 0 && status.ok(); --left) {
    lock.lock();
    take_work(checkpoint);
    lock.unlock();
    status = write_purges();
    if (status.ok() && writing_) status = write_checkpoint();
  }
  if (status.ok() && checkpoint) write_states();

  volume_.write_heartbeat().end();
  lock.lock();
  if (!status.ok()) {
    ++write_errors_;
    fail(status);
  } else if (checkpoint) {
    if (recovering) failure_.clear();
    if (index_was_complete) index_ = IndexState::checkpointed;
    reclaim_wanted_ = true;
    reclaimer_wake_.notify_one();
  }
  update_health();
  lock.unlock();
  const bool queued_more = hooks_.write_deferred();
  notify_waiters();
  log_health_changes();
  lock.lock();
  // Whoever asked for this checkpoint also waits for the deferred objects.
  if (!queued_more) checkpoints_tried_ = asked;
  progress_.notify_all();
}

// Moves queued purges, and for a checkpoint the queued changes, to the writing thread. Both are
// taken under one lock, so a purge is written before any change that followed it.
void Disk::take_work(bool checkpoint) {
  for (const ObjectId resource : to_purge_) {
    purging_.insert(resource);
    if (!writing_) continue;
    CatalogChanges& changes = writing_->changes;
    changes.erase(changes.lower_bound(resource), changes.upper_bound(resource | kVariantMask));
  }
  to_purge_.clear();
  std::ranges::move(std::exchange(purge_waiters_, {}), std::back_inserter(purging_waiters_));

  if (!checkpoint || writing_) return;
  writing_ = std::exchange(queued_, {});
  checkpoint_due_.reset();
  for (std::size_t family = 0; family < volume_.families(); ++family) volume_.log(family).seal();
}

Status Disk::reopen() {
  if (Status status = volume_.directory().probe(); !status.ok()) return status;
  {
    // Opening costs far more than a probe, and may fail again on a nearly full disk, so back off.
    const Lock lock(mutex_);
    retry_delay_ = std::min(2 * retry_delay_, kMaxRetryDelay);
  }
  Status status = volume_.open();
  if (status.ok()) hooks_.chunks_lost();
  return status;
}

Status Disk::repair_catalog(bool index_is_complete) {
  MirroredCatalog& catalog = volume_.catalog();
  if (!index_is_complete || !catalog.is_abandoned()) {
    return catalog.is_damaged() ? catalog.repair() : Status::OK();
  }
  if (Status status = catalog.clear(); !status.ok()) return status;
  hooks_.rewrite_catalog();
  return Status::OK();
}

Status Disk::write_purges() {
  if (purging_.empty()) return Status::OK();
  Status status = volume_.catalog().purge(purging_);
  if (!status.ok()) return status;
  Lock lock(mutex_);
  purging_.clear();
  const auto waiters = std::exchange(purging_waiters_, {});
  lock.unlock();
  for (const auto& durable : waiters) durable(true);
  return Status::OK();
}

Status Disk::write_checkpoint() {
  Status status = volume_.write_sealed_tails();
  volume_.write_heartbeat().beat();
  if (status.ok()) status = volume_.catalog().apply(writing_->changes);
  if (!status.ok()) return status;

  for (const Extent& extent : writing_->extents) volume_.release(extent);
  writing_->owners.clear();
  volume_.measure();
  Lock lock(mutex_);
  const auto written = std::exchange(writing_, std::nullopt);
  change_bytes_ -= written->change_bytes;
  reclaim_wanted_ = true;
  lock.unlock();
  return status;
}

// A named state that cannot be saved is logged, but does not count as a disk failure.
void Disk::write_states() {
  Lock lock(mutex_);
  const auto states = unsaved_states_;
  lock.unlock();
  for (const auto& [name, value] : states) {
    volume_.write_heartbeat().beat();
    if (const Status status = volume_.directory().save_state(name, value.view()); !status.ok()) {
      ++write_errors_;
      log::warning("cannot save the cache's state \"{}\": {}", name, status.ToString());
    }
    volume_.measure();
    lock.lock();
    const auto unsaved = unsaved_states_.find(name);
    if (unsaved->second.view().data() == value.view().data()) unsaved_states_.erase(unsaved);
    lock.unlock();
  }
}

void Disk::reclaim_loop() {
  name_this_thread("sepia-reclaim");
  using Outcome = Reclaimer::Outcome;
  Reclaimer reclaimer(volume_);
  Lock lock(mutex_);
  while (true) {
    reclaimer_wake_.wait(lock, [&] {
      return stopping_ ||
             (reclaim_wanted_ && index_ == IndexState::checkpointed && failure_.empty());
    });
    if (stopping_) return;
    reclaim_wanted_ = false;
    reclaiming_ = true;
    lock.unlock();

    volume_.reclaim_heartbeat().begin();
    watchdog_.arm();
    const Outcome outcome = reclaimer.step();
    volume_.reclaim_heartbeat().end();
    if (outcome == Outcome::lost_files) {
      ++read_errors_;
      hooks_.chunks_lost();
    }
    if (outcome == Outcome::failed) ++write_errors_;
    if (outcome == Outcome::idle) volume_.measure();

    lock.lock();
    reclaiming_ = false;
    if (outcome != Outcome::idle) reclaim_wanted_ = true;
    if (outcome == Outcome::failed) fail(reclaimer.failure());
    progress_.notify_all();
    lock.unlock();
    hooks_.write_deferred();
    notify_waiters();
    log_health_changes();
    lock.lock();
  }
}

}  // namespace sepia::store
