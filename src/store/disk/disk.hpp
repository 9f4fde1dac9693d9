#pragma once

// The write queue in front of the disk, and the threads that empty it.

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <initializer_list>
#include <map>
#include <mutex>
#include <thread>

#include "disk/read_pool.hpp"
#include "disk/volume.hpp"
#include "disk/watchdog.hpp"

namespace sepia::store {

// The chunks that a change stops using. Once the change is durable, `extents` are released, and so
// is `owner`, which keeps the chunks of a streamed body live.
struct ObsoleteChunks {
  std::initializer_list<Extent> extents;
  std::shared_ptr<const void> owner;
  std::uint64_t owned_bytes = 0;
};

// Decides when the volume is written, and whether it accepts more writes. Three threads work for
// it: one writes checkpoints, one reclaims space, and a watchdog changes when the disk stalls.
//
// A checkpoint makes chunks durable, then the catalog's changes, and only then releases the chunks
// that those changes stopped using. So the catalog never names a chunk that is not on disk. A
// checkpoint that fails is kept in memory and written again after the volume has been reopened.
//
// Thread-safe. Only close(), settle() and load_state() block.
class Disk {
 public:
  // Calls from the disk to the index. They are made with no lock held.
  struct Hooks {
    std::function<void()> rewrite_catalog;  // It was emptied: queue every entry again.
    std::function<void()> chunks_lost;
    std::function<void(ObjectId, std::uint32_t serial)> body_unreadable;
    // Queues the objects that were refused earlier, as far as there is room. True if it queued any.
    std::function<bool()> write_deferred;
  };
  enum class WriteKind {
    object,  // A new small object.
    update,  // New metadata, an annotation, or the record of a streamed body. Refused later.
  };
  enum class Purge { durable, failed, queued };

  explicit Disk(const Options& options);
  void start(Hooks hooks);
  // Writes what is queued, if the disk allows.
  void close();

  Volume& volume() { return volume_; }
  ReadPool& readers() { return readers_; }
  const Hooks& hooks() const { return hooks_; }

  bool is_healthy() const { return healthy_; }
  bool accepts(WriteKind kind) const;
  // Whether a streamed body may grow.
  bool accepts_chunk() const;
  bool writers_must_wait() const;
  // Calls `done(result)` once more chunks may be appended, or never will be. Calls come in order.
  void when_room(bool result, std::function<void(bool)> done);

  // Sets an id's entry in the catalog, or deletes it if `placement` is empty.
  void change(ObjectId id, std::string placement, ObsoleteChunks obsolete = {});
  // Has a resource's catalog entries deleted without waiting for a checkpoint. That is needed if
  // `maybe_stored`, or if any has a change queued. If it returns `queued`, it has moved from
  // `durable` and will call it; otherwise the caller must.
  Purge purge(ObjectId resource, bool maybe_stored, std::function<void(bool)>& durable);

  // An object was refused and waits in memory. Makes sure that Hooks::write_deferred is called.
  void note_deferred();
  // Such an object had to leave memory. Counts it, and has the watchdog log the first of an
  // episode.
  void note_dropped_write();

  // Written after the next checkpoint.
  void save_state(std::string_view name, Bytes value);
  std::optional<std::string> load_state(std::string_view name);

  // Every chunk that the catalog names has been claimed, so the others may be reclaimed.
  void index_complete();
  // Has the writing thread restore the catalog, which has proved unreadable.
  void request_catalog_repair();
  void wake_reclaimer();
  // Returns when all that is queued is durable and space is reclaimed, or the disk has failed.
  void settle();

  // Returns true if the object should be dropped, and false if the whole disk has failed and may
  // recover. Not for I/O threads, since it may log.
  bool note_failed_read(const Status& status);
  void report(Stats& stats) const;
  std::uint64_t queued_bytes() const { return volume_.tail_bytes() + change_bytes_; }

 private:
  using SteadyClock = std::chrono::steady_clock;
  using Lock = std::unique_lock<std::mutex>;

  struct Batch {
    CatalogChanges changes;
    std::vector<Extent> extents;
    std::vector<std::shared_ptr<const void>> owners;
    std::uint64_t obsolete_bytes = 0;
    std::uint64_t change_bytes = 0;  // The memory that `changes` takes.
  };

  // In checkpoint.cpp.
  void write_loop();
  bool checkpoint_is_urgent() const;
  bool wait_for_work(Lock& lock);
  void write_round(Lock& lock);
  void take_work(bool checkpoint);
  Status reopen();
  Status repair_catalog(bool index_is_complete);
  Status write_purges();
  Status write_checkpoint();
  void write_states();
  void reclaim_loop();

  // These require the mutex.
  void note_unwritten();
  bool is_backlogged() const;
  bool is_overfull() const;
  void fail(const Status& status);
  void update_health();
  bool may_append() const;

  // These are for the store's own threads, with no lock held.
  void log_health_changes();
  void notify_waiters();
  bool check_for_stalls();
  bool log_dropped_writes();

  Volume volume_;
  const Duration checkpoint_interval_;
  const Duration stall_timeout_;
  Hooks hooks_;
  std::atomic<std::uint64_t> read_errors_ = 0;
  std::atomic<std::uint64_t> damaged_reads_ = 0;
  std::atomic<std::uint64_t> write_errors_ = 0;
  std::atomic<bool> healthy_ = true;
  std::atomic<std::uint64_t> change_bytes_ = 0;  // Of `queued_` and `writing_`.

  // An episode of dropped writes ends after a minute without one. The last two members are the
  // watchdog thread's.
  std::atomic<std::uint64_t> dropped_writes_ = 0;
  std::atomic<std::uint64_t> dropped_before_episode_ = 0;
  std::uint64_t dropped_at_last_poll_ = 0;
  int polls_without_drops_ = 0;

  mutable std::mutex mutex_;
  std::condition_variable writer_wake_;
  std::condition_variable reclaimer_wake_;
  std::condition_variable progress_;
  bool stopping_ = false;

  // Only the writing thread changes `writing_` and `purging_`, so it reads them without the mutex.
  Batch queued_;
  std::optional<Batch> writing_;
  ResourceSet to_purge_;
  ResourceSet purging_;
  std::vector<std::function<void(bool)>> purge_waiters_;    // For `to_purge_`.
  std::vector<std::function<void(bool)>> purging_waiters_;  // For `purging_`.
  std::deque<std::pair<bool, std::function<void(bool)>>> room_waiters_;
  bool notifying_ = false;
  std::map<std::string, Bytes, std::less<>> unsaved_states_;

  std::optional<SteadyClock::time_point> checkpoint_due_;
  std::uint64_t checkpoints_asked_ = 0;
  std::uint64_t checkpoints_tried_ = 0;

  std::string failure_;  // Cleared by a checkpoint after reopening.
  SteadyClock::time_point retry_at_ = SteadyClock::time_point::min();
  Duration retry_delay_{};
  bool stalled_ = false;
  std::vector<std::string> health_changes_;  // Not yet logged. Empty text means a recovery.
  bool failure_logged_ = false;              // A failure was logged, and no recovery since.
  SteadyClock::time_point stable_at_ = SteadyClock::time_point::min();
  bool failed_again_ = false;  // The last failure came soon after a recovery.

  enum class IndexState { loading, complete, checkpointed };
  IndexState index_ = IndexState::loading;
  bool reclaim_wanted_ = false;
  bool reclaiming_ = false;

  Watchdog watchdog_;
  ReadPool readers_{watchdog_};
  std::thread writer_;
  std::thread reclaimer_;
};

}  // namespace sepia::store
