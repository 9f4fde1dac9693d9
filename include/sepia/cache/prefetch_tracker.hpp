#pragma once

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

// Follows each prefetch until a client uses it or it is written off, and from that decides which
// hosts get more. Thread-safe, and of bounded size.
class PrefetchTracker {
 public:
  static constexpr Duration kUseTimeout = std::chrono::minutes(1);  // Until it counts as wasted.
  static constexpr Duration kFirstPause = std::chrono::minutes(10);
  static constexpr std::uint32_t kSample = 16;  // The prefetches that a host is judged on.
  static constexpr std::size_t kMaxEntries = 32'768;

  struct Budget {
    std::uint32_t running = 0;
    std::uint32_t running_per_host = 0;
    std::uint64_t unused_bytes_per_host = 0;
  };

  // `seed` keeps clients from aiming one host at another's record.
  PrefetchTracker(const Clock& clock, std::uint64_t seed) : clock_(clock), seed_(seed) {}

  // Opens the account of a prefetch, unless a limit or the host's record forbids it. True is owed
  // an end() or a cancel().
  enum class Start { started, already_running, refused };
  Start begin(ObjectId resource, std::string_view host, const Budget& budget);
  // Sets more of the host's allowance aside for a running prefetch, if it has that much left.
  bool reserve(ObjectId resource, std::uint64_t bytes, const Budget& budget);
  // No request was sent after all.
  void cancel(ObjectId resource);
  // `bytes` came from the origin. `stored` is null if they went into no object.
  void end(ObjectId resource, std::uint64_t bytes, std::optional<ObjectId> stored);

  // A client is sent the object's body. True if it is a prefetched one, and this its first use.
  bool use(ObjectId id);
  // An ordinary fetch has stored a response under the id.
  void replaced(ObjectId id);

  PrefetchStats stats();

 private:
  // Hosts that hash alike share one.
  struct Host {
    std::uint32_t running = 0;
    std::uint64_t unused_bytes = 0;
    std::uint32_t used = 0;  // These two make up the current sample.
    std::uint32_t wasted = 0;
    std::uint32_t pauses = 0;  // In a row.
    Time paused_until;
  };
  // One that is written off is still remembered, so that a late first use saves nothing either.
  enum class State { running, waiting, wasted };
  struct Prefetch {
    ObjectId id = 0;  // The resource's, while it is running.
    Host* host = nullptr;
    State state = State::running;
    bool used = false;  // While it was running.
    std::uint64_t bytes = 0;
    Time ended;
  };
  using Prefetches = std::list<Prefetch>;

  std::atomic<std::uint16_t>& mark_of(ObjectId id) {
    return marks_[(id >> kVariantBits) % marks_.size()];
  }
  Prefetches& list_of(State state);
  void move_to(Prefetches::iterator entry, State state);
  void judge(const Prefetch& entry, bool used);
  void mark_overdue_as_wasted();
  void retire(Prefetches::iterator entry, bool used);
  void forget(Prefetches::iterator entry);

  const Clock& clock_;
  const std::uint64_t seed_;
  // How many entries hash to each place, so that most hits need no lock.
  std::vector<std::atomic<std::uint16_t>> marks_ =
      std::vector<std::atomic<std::uint16_t>>(4 * kMaxEntries);

  std::mutex mutex_;  // Guards the rest.
  std::vector<Host> hosts_ = std::vector<Host>(4096);
  Prefetches running_;
  Prefetches waiting_;  // Oldest first, as is the next.
  Prefetches wasted_;
  std::unordered_map<ObjectId, Prefetches::iterator> by_resource_;
  PrefetchStats stats_;
};

}  // namespace sepia::cache
