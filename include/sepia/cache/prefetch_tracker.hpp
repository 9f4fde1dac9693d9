#pragma once

// The accounting behind prefetch: what is running, what clients have used, and which hosts are
// paused.

#include <atomic>
#include <list>
#include <mutex>
#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "sepia/cache/reports.hpp"
#include "sepia/util/clock.hpp"
#include "sepia/util/object_id.hpp"

namespace sepia::cache {

// Tracks each prefetch until a client uses it or it counts as wasted, and pauses prefetch for hosts
// whose objects are mostly wasted. Thread-safe, and of bounded size.
class PrefetchTracker {
 public:
  // An object that is not used within this time counts as wasted.
  static constexpr Duration kUseTimeout = std::chrono::minutes(1);
  static constexpr Duration kFirstPause = std::chrono::minutes(10);
  static constexpr std::uint32_t kSample = 16;  // How many prefetches decide on a pause.
  static constexpr std::size_t kMaxEntries = 32'768;

  struct Budget {
    std::uint32_t running = 0;
    std::uint32_t running_per_host = 0;
    std::uint64_t unused_bytes_per_host = 0;
  };

  // `seed` keys the hash of host names, so that a client cannot choose a name that collides with
  // another host's.
  PrefetchTracker(const Clock& clock, std::uint64_t seed) : clock_(clock), seed_(seed) {}

  enum class Start { started, already_running, refused };
  // Registers a prefetch, unless a limit is reached or the host is paused. If this returns
  // `started`, the caller must later call end() or cancel().
  Start begin(ObjectId resource, std::string_view host, const Budget& budget);
  // Reserves `bytes` more of the host's budget for a running prefetch. False if too little is left.
  bool reserve(ObjectId resource, std::uint64_t bytes, const Budget& budget);
  // Ends a prefetch for which no request was sent.
  void cancel(ObjectId resource);
  // Ends a prefetch that received `bytes` from the origin. `stored` is null if nothing was stored.
  void end(ObjectId resource, std::uint64_t bytes, std::optional<ObjectId> stored);

  // Call when a client is sent the object's body. True if this is the first use of a prefetched
  // object.
  bool use(ObjectId id);
  // Call when an ordinary fetch has stored a response under the id.
  void replaced(ObjectId id);

  PrefetchStats stats();

 private:
  // The counters of one host. Hosts whose names hash alike share them.
  struct Host {
    std::uint32_t running = 0;
    std::uint64_t unused_bytes = 0;
    std::uint32_t used = 0;  // These two make up the current sample.
    std::uint32_t wasted = 0;
    std::uint32_t pauses = 0;  // In a row.
    Time paused_until;
  };
  // A wasted prefetch is still remembered, so that a late first use is not counted as saved bytes.
  enum class State { running, waiting, wasted };
  struct Prefetch {
    ObjectId id = 0;  // The resource's id while it runs, and then the stored object's.
    Host* host = nullptr;
    State state = State::running;
    bool used = false;  // Whether a client read it while it was running.
    std::uint64_t bytes = 0;
    Time ended;
  };
  using Prefetches = std::list<Prefetch>;

  std::atomic<std::uint16_t>& filter_count(ObjectId id) {
    return filter_[(id >> kVariantBits) % filter_.size()];
  }
  Prefetches& list_of(State state);
  void move_to(Prefetches::iterator entry, State state);
  void record_outcome(const Prefetch& entry, bool used);
  void mark_overdue_as_wasted();
  void retire(Prefetches::iterator entry, bool used);
  void forget(Prefetches::iterator entry);

  const Clock& clock_;
  const std::uint64_t seed_;
  // A counting filter of the tracked ids. It lets a hit on any other object skip the lock.
  std::vector<std::atomic<std::uint16_t>> filter_ =
      std::vector<std::atomic<std::uint16_t>>(4 * kMaxEntries);

  std::mutex mutex_;  // Guards the rest.
  std::vector<Host> hosts_ = std::vector<Host>(4096);
  Prefetches running_;
  Prefetches waiting_;  // This list and the next are ordered oldest first.
  Prefetches wasted_;
  std::unordered_map<ObjectId, Prefetches::iterator> by_resource_;
  PrefetchStats stats_;
};

}  // namespace sepia::cache
