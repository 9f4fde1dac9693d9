#pragma once

// The fetches that are under way and may be stored, listed by URL so that requests can share them.

#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "sepia/cache/collapsed_reader.hpp"
#include "sepia/cache/reports.hpp"
#include "sepia/http/range.hpp"

#include "fill/digest_check.hpp"
#include "fill/spool.hpp"

namespace sepia::cache {

// One fetch whose response may be stored, from before its request is sent until its body ends.
struct Fill {
  enum class Phase { awaiting_head, streaming, released };

  // What CacheWriter::flush() is waiting for.
  enum class Wait { spool, turn, eviction_policy };

  std::string key;
  ObjectId resource = 0;
  // Which other requests may wait for its head.
  enum class Leads { none, ranges, all };
  Leads leads = Leads::none;
  std::optional<http::ByteRange> part;  // Set if it is for a part of a partial object.
  bool background = false;              // No client asked for it.
  std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
  std::shared_ptr<Spool> spool;

  // The CacheWriter changes these with the table's lock held. Others need the lock to read them.
  ObjectId id = 0;  // A guess until the head has come.
  Phase phase = Phase::awaiting_head;
  NotShared not_shared = NotShared::fetch_alone;
  std::shared_ptr<const std::string> metadata;
  ResponseMeta meta;  // Points into `metadata`.
  std::vector<std::function<void()>> head_waiters;
  bool listed = false;
  std::uint64_t reserved = 0;  // The bytes that the eviction policy was asked to make room for.
  // Others set these two, with the lock held.
  std::atomic<std::optional<http::NotStored>> not_stored;  // Why storing was cancelled.
  store::ObjectPtr replacement;  // What a later fetch has stored under the same id.

  // Only the CacheWriter uses the rest.
  Wait wait = Wait::spool;
  std::optional<TurnQueue::Place> place;
  bool needs_turn = false;               // It is between two chunks.
  std::uint64_t disk_progress_seen = 0;  // FillResources::disk_progress when its wait began.
  bool contended = false;  // Another fetch of it was refused room, and is still running.
  bool forced = false;  // Its room is granted whatever the policy thinks, since clients share it.
  std::unique_ptr<SpoolReader> duplicate_reader;  // Of another fetch that brings the same body.
  bool ended = false;
  bool is_incomplete = false;    // Only the start of the body will be stored.
  std::string partial_metadata;  // What that start is stored under, unless it is a part.
  std::optional<DigestCheck> digest;
  bool prefetch = false;
  std::string url;  // Where it came from, if the key does not tell.
  std::function<void(const semantics::Summary&)> on_summary;

  bool is_storing() const { return phase == Phase::streaming && !not_stored.load(); }
  // Whether its origin has been silent for so long that a new request should fetch for itself.
  bool is_stalled() const { return spool->time_without_progress() > std::chrono::seconds(10); }
};

// The running fills by resource, and a lossy record of why resources were not stored. Thread-safe.
class FillTable {
 public:
  struct NotStoredRecord {
    ObjectId resource = 0;
    std::optional<http::NotStored> reason;
    Time no_waiting_until;  // Its responses are not shared, so waiting for one is wasted time.
    Time no_range_waiting_until;  // The same, for requests that ask for a range.
    Time no_background_until;
  };

  static constexpr std::size_t kShards = 64;
  struct alignas(64) Shard {
    std::atomic<std::uint64_t> epoch = 0;
    std::mutex mutex;
    std::unordered_multimap<ObjectId, std::shared_ptr<Fill>> fills;
    std::array<NotStoredRecord, 512> notes;
  };

  // One resource's entries, locked.
  class Locked {
   public:
    Locked(FillTable& table, ObjectId resource);

    template <typename Visit>
    void for_each(Visit visit) const {
      const auto [first, last] = shard_.fills.equal_range(resource_);
      for (auto entry = first; entry != last; ++entry) visit(entry->second);
    }
    void add(const std::shared_ptr<Fill>& fill);
    void remove(Fill& fill);
    // Makes a Lookup that began before now look again.
    void advance_epoch() { ++shard_.epoch; }

    // Blank if there is none, or if another resource has taken its place.
    NotStoredRecord note() const;
    void set_note(NotStoredRecord note);
    // Records why `fill` was not stored. `is_lasting` means that the next response for the URL will
    // probably be refused too.
    void note_refusal(const Fill& fill, http::NotStored reason, bool is_lasting, Time now);

   private:
    Shard& shard_;
    ObjectId resource_;
    std::unique_lock<std::mutex> lock_;
  };

  Locked lock(ObjectId id) { return {*this, resource_of(id)}; }
  std::uint64_t epoch(ObjectId resource) { return shard_of(resource).epoch; }

  // Cancels the storing of the fills that `affected` picks: of one resource, or of all.
  using Pick = std::function<bool(const Fill&)>;
  void cancel(ObjectId id, http::NotStored reason, const Pick& affected);
  void cancel_all(http::NotStored reason, const Pick& affected);

  // Whether a fill holds room in the policy under that id.
  bool has_reservation(ObjectId id);
  void report(Stats& stats);

 private:
  Shard& shard_of(ObjectId resource) { return shards_[(resource >> kVariantBits) % kShards]; }

  std::vector<Shard> shards_ = std::vector<Shard>(kShards);
};

}  // namespace sepia::cache
