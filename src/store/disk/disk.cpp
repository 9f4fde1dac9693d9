// The part of Disk that other threads call: it queues changes, makes writers wait, and tracks the
// disk's health. checkpoint.cpp has the work of its own threads.

#include "disk/disk.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "sepia/util/log.hpp"

namespace sepia::store {
namespace {

constexpr Duration kFirstRetryDelay = std::chrono::seconds(1);
constexpr Duration kForgetFailureAfter = std::chrono::seconds(10);
constexpr int kStablePeriodInStalls = 12;  // A minute, by default.

constexpr std::uint64_t kChangeOverhead = 64;  // The memory of an entry in CatalogChanges.

bool has_variant_of(const CatalogChanges& changes, ObjectId resource) {
  const auto it = changes.lower_bound(resource);
  return it != changes.end() && resource_of(it->first) == resource;
}

}  // namespace

Disk::Disk(const Options& options)
    : volume_(options),
      checkpoint_interval_(options.checkpoint_interval),
      stall_timeout_(options.stall_timeout),
      watchdog_(stall_timeout_ / Heartbeat::kPollsToStall, [this] { return check_for_stalls(); }) {
  if (const Status status = volume_.open(); !status.ok()) {
    ++write_errors_;
    const Lock lock(mutex_);
    fail(status);
  }
  log_health_changes();
}

void Disk::start(Hooks hooks) {
  hooks_ = std::move(hooks);
  writer_ = std::thread([this] { write_loop(); });
  reclaimer_ = std::thread([this] { reclaim_loop(); });
}

void Disk::close() {
  readers_.stop();
  {
    const Lock lock(mutex_);
    stopping_ = true;
  }
  writer_wake_.notify_one();
  reclaimer_wake_.notify_one();
  reclaimer_.join();
  writer_.join();
  watchdog_.stop();
  log_dropped_writes();
  notify_waiters();
  volume_.close();
  // The batches hold bodies, which hold this object, so the cycle must be broken.
  queued_ = {};
  writing_.reset();
}

bool Disk::accepts(WriteKind kind) const {
  const DiskLimits& limits = volume_.limits();
  const std::uint64_t queued = volume_.tail_bytes();
  if (kind == WriteKind::update) return queued < 3 * limits.queue_bytes;
  return healthy_ && queued < limits.queue_bytes * 3 / 2 &&
         queued + volume_.disk_bytes() < limits.refuse_above;
}

// A long queue is no reason to refuse a chunk. Its writer holds the same bytes until when_room()
// answers, so writers bound the queue by what they have in flight.
bool Disk::accepts_chunk() const {
  const Lock lock(mutex_);
  return healthy_ && !stopping_ && !is_overfull();
}

bool Disk::writers_must_wait() const {
  if (!is_backlogged()) return false;
  const Lock lock(mutex_);
  return !may_append();
}

bool Disk::is_backlogged() const {
  const DiskLimits& limits = volume_.limits();
  const std::uint64_t queued = volume_.tail_bytes();
  return queued >= limits.queue_bytes || queued + volume_.disk_bytes() >= limits.wait_above;
}

// Whether the disk is too full for writers, and waiting will not change that.
bool Disk::is_overfull() const {
  const bool will_reclaim = index_ == IndexState::complete || (index_ == IndexState::checkpointed &&
                                                               (reclaim_wanted_ || reclaiming_));
  const std::uint64_t obsolete = queued_.obsolete_bytes + (writing_ ? writing_->obsolete_bytes : 0);
  return !will_reclaim && volume_.disk_bytes() >= volume_.limits().wait_above + obsolete;
}

// Whether a waiting writer may go on. Also true when its next append is going to be refused.
bool Disk::may_append() const {
  return !is_backlogged() || !healthy_ || stopping_ || is_overfull();
}

void Disk::when_room(bool result, std::function<void(bool)> done) {
  Lock lock(mutex_);
  if (notifying_ || !room_waiters_.empty() || !may_append()) {
    room_waiters_.emplace_back(result, std::move(done));
    note_unwritten();
    return;
  }
  note_unwritten();
  lock.unlock();
  done(result);
}

// Logging may block, so it is not done under the mutex that I/O threads take.
void Disk::log_health_changes() {
  Lock lock(mutex_);
  const auto changes = std::exchange(health_changes_, {});
  lock.unlock();
  for (const std::string& trouble : changes) {
    if (trouble.empty()) {
      log::info("the cache's disk works again; objects are being stored");
    } else {
      log::error("the cache's disk has {}; nothing is stored on it until it recovers", trouble);
    }
  }
}

void Disk::notify_waiters() {
  Lock lock(mutex_);
  if (!healthy_ && !(purge_waiters_.empty() && purging_waiters_.empty())) {
    auto waiters = std::exchange(purging_waiters_, {});
    std::ranges::move(std::exchange(purge_waiters_, {}), std::back_inserter(waiters));
    lock.unlock();
    for (auto& durable : waiters) std::exchange(durable, nullptr)(false);
    lock.lock();
  }

  // One thread answers at a time, which keeps the order.
  if (notifying_) return;
  notifying_ = true;
  while (!room_waiters_.empty() && may_append()) {
    auto [result, done] = std::move(room_waiters_.front());
    room_waiters_.pop_front();
    lock.unlock();
    std::exchange(done, nullptr)(result);
    lock.lock();
  }
  notifying_ = false;
}

void Disk::change(ObjectId id, std::string placement, ObsoleteChunks obsolete) {
  const Lock lock(mutex_);
  const std::uint64_t bytes = kChangeOverhead + placement.size();
  if (queued_.changes.insert_or_assign(id, std::move(placement)).second) {
    queued_.change_bytes += bytes;
    change_bytes_ += bytes;
  }
  for (const Extent& extent : obsolete.extents) {
    if (extent.size == 0) continue;
    // No checkpoint has seen an unsealed chunk, so it need never be written.
    if (volume_.log(extent.family).is_sealed(extent.first)) {
      queued_.extents.push_back(extent);
      queued_.obsolete_bytes += extent.size;
    } else {
      volume_.release(extent);
    }
  }
  if (obsolete.owner) queued_.owners.push_back(std::move(obsolete.owner));
  queued_.obsolete_bytes += obsolete.owned_bytes;
  note_unwritten();
}

void Disk::note_unwritten() {
  const bool first = !checkpoint_due_;
  if (first) checkpoint_due_ = SteadyClock::now() + checkpoint_interval_;
  if (first || (!writing_ && checkpoint_is_urgent())) writer_wake_.notify_one();
}

Disk::Purge Disk::purge(ObjectId resource, bool maybe_stored, std::function<void(bool)>& durable) {
  const Lock lock(mutex_);
  maybe_stored = maybe_stored || volume_.catalog().is_abandoned();
  // An object that was merely removed is still on disk until its checkpoint.
  if (!maybe_stored && !has_variant_of(queued_.changes, resource) &&
      !(writing_ && has_variant_of(writing_->changes, resource)) && !to_purge_.contains(resource) &&
      !purging_.contains(resource)) {
    return Purge::durable;
  }
  to_purge_.insert(resource);
  if (!healthy_) return Purge::failed;
  purge_waiters_.push_back(std::move(durable));
  writer_wake_.notify_one();
  return Purge::queued;
}

void Disk::note_deferred() {
  const Lock lock(mutex_);
  note_unwritten();
}

void Disk::note_dropped_write() {
  ++dropped_writes_;
  watchdog_.arm();
}

// Returns whether an episode is still running.
bool Disk::log_dropped_writes() {
  const std::uint64_t dropped = dropped_writes_;
  if (dropped == dropped_before_episode_) return false;
  if (dropped_at_last_poll_ == dropped_before_episode_) {
    log::warning("the cache's disk is not keeping up; some new objects are dropped unwritten");
  }
  if (std::exchange(dropped_at_last_poll_, dropped) != dropped) polls_without_drops_ = 0;
  if (++polls_without_drops_ <= kStablePeriodInStalls * Heartbeat::kPollsToStall) return true;
  log::info("the cache no longer drops new objects; {} were lost",
            dropped - dropped_before_episode_);
  dropped_before_episode_ = dropped;
  return false;
}

void Disk::save_state(std::string_view name, Bytes value) {
  const Lock lock(mutex_);
  unsaved_states_.insert_or_assign(std::string(name), std::move(value));
  note_unwritten();
}

std::optional<std::string> Disk::load_state(std::string_view name) {
  Lock lock(mutex_);
  const auto unsaved = unsaved_states_.find(name);
  const auto value =
      unsaved != unsaved_states_.end() ? std::optional(unsaved->second) : std::nullopt;
  lock.unlock();
  return value ? std::string(value->view()) : volume_.directory().load_state(name);
}

void Disk::index_complete() {
  const Lock lock(mutex_);
  index_ = IndexState::complete;
  ++checkpoints_asked_;
  writer_wake_.notify_one();
}

void Disk::request_catalog_repair() {
  volume_.database().report_catalog_damage();
  const Lock lock(mutex_);
  if (!failure_.empty()) return;  // Reopening the volume repairs it.
  ++checkpoints_asked_;
  writer_wake_.notify_one();
}

void Disk::wake_reclaimer() {
  const Lock lock(mutex_);
  reclaim_wanted_ = true;
  reclaimer_wake_.notify_one();
}

void Disk::settle() {
  // RocksDB tidies the catalog in the background, which may leave more or less to reclaim.
  constexpr int kMaxPolls = 2000;
  Lock lock(mutex_);
  const std::uint64_t asked = ++checkpoints_asked_;
  writer_wake_.notify_one();
  progress_.wait(lock, [&] { return checkpoints_tried_ >= asked; });
  if (!failure_.empty()) return;

  lock.unlock();
  for (int i = 0; i < kMaxPolls && volume_.database().catalog_busy(); ++i) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  volume_.measure();
  wake_reclaimer();
  lock.lock();
  progress_.wait(lock, [&] {
    const bool reclaimed = index_ != IndexState::checkpointed || !(reclaim_wanted_ || reclaiming_);
    return !failure_.empty() || (reclaimed && !stalled_);
  });
}

void Disk::fail(const Status& status) {
  // A failure that returns soon after a recovery keeps its longer delay.
  if (failure_.empty() && SteadyClock::now() > retry_at_ + kForgetFailureAfter)
    retry_delay_ = kFirstRetryDelay;
  failure_ = status.ToString();
  retry_at_ = SteadyClock::now() + retry_delay_;
  update_health();
  writer_wake_.notify_one();
}

// A disk that is nearly full or worn may fail and recover over and over. To keep the log short, if
// it fails again within a minute of a recovery, the next recovery is logged only after a minute.
void Disk::update_health() {
  const bool healthy = failure_.empty() && !stalled_;
  progress_.notify_all();
  const auto now = SteadyClock::now();
  if (healthy_.exchange(healthy) != healthy) {
    if (healthy) stable_at_ = now + kStablePeriodInStalls * stall_timeout_;
    if (!healthy) failed_again_ = now < stable_at_;
  }
  if (!healthy && !std::exchange(failure_logged_, true)) {
    health_changes_.push_back(failure_.empty() ? "stalled" : fmt::format("failed ({})", failure_));
  } else if (healthy && failure_logged_ && (!failed_again_ || now >= stable_at_)) {
    failure_logged_ = false;
    health_changes_.emplace_back();
  }
}

bool Disk::note_failed_read(const Status& status) {
  ++read_errors_;
  if (is_damage(status)) {
    // Logged at powers of two, so that a badly damaged file does not flood the log.
    if (const std::uint64_t count = ++damaged_reads_; std::has_single_bit(count)) {
      log::warning("a cached object is damaged and is dropped ({}); {} so far", status.ToString(),
                   count);
    }
    return true;
  }
  Lock lock(mutex_);
  if (!failure_.empty()) return false;
  fail(status);
  lock.unlock();
  notify_waiters();
  log_health_changes();
  // The first object that fails is dropped, so that one bad sector does not stop the disk again.
  return true;
}

bool Disk::check_for_stalls() {
  const Heartbeat::State worst = std::max(
      {volume_.write_heartbeat().poll(), volume_.reclaim_heartbeat().poll(), readers_.poll()});
  Lock lock(mutex_);
  stalled_ = worst == Heartbeat::State::stalled;
  update_health();
  const bool recovery_unlogged = healthy_ && failure_logged_;
  lock.unlock();
  notify_waiters();
  log_health_changes();
  const bool dropping = log_dropped_writes();
  return worst != Heartbeat::State::idle || recovery_unlogged || dropping;
}

void Disk::report(Stats& stats) const {
  stats.disk_bytes = volume_.disk_bytes();
  stats.read_errors = read_errors_;
  stats.write_errors = write_errors_;
  stats.dropped_writes = dropped_writes_;
  stats.dropping_writes = stats.dropped_writes > dropped_before_episode_;
  const Lock lock(mutex_);
  stats.disk_failure = failure_;
  if (failure_.empty() && stalled_) {
    stats.disk_failure =
        fmt::format("the disk has stalled for more than {}", format_duration(stall_timeout_));
  }
}

}  // namespace sepia::store
