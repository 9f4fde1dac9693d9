#pragma once

// The cache module's entry point: look a request up, join or start a fetch, purge, and report.

#include <functional>
#include <memory>
#include <string_view>
#include <variant>

#include "sepia/cache/cache_writer.hpp"
#include "sepia/cache/collapsed_reader.hpp"
#include "sepia/cache/lookup.hpp"
#include "sepia/cache/options.hpp"
#include "sepia/cache/parts.hpp"
#include "sepia/cache/prefetch_tracker.hpp"
#include "sepia/cache/reports.hpp"
#include "sepia/cache/unused_bytes.hpp"

namespace sepia::cache {

// How a request without a usable cached response may be collapsed with other fetches of its URL.
struct CollapseOptions {
  bool may_join = true;  // It may read a response whose body is already arriving.
  Duration timeout{0};   // It may wait for the head of a fetch that is younger than this.
  // The response to its own fetch may be stored, so other requests may wait for it.
  bool may_lead = true;
  bool wants_range = false;    // Only other requests for a range wait for its fetch.
  bool may_look_again = true;  // claim() may answer with LookAgain.
};

// A fetch of the URL has ended since the lookup began, so a new lookup may find a response.
struct LookAgain {};

using Claim = std::variant<CacheWriter, CollapsedReader, LookAgain>;

// Combines the store, the eviction policy and page analysis. A key is the cache key that UrlRules
// gives for a URL. Thread-safe, and no method blocks unless its comment says so. The lookups,
// readers and writers that it returns must not outlive it.
class Cache {
 public:
  // Blocks. Throws Error if the store cannot be opened or the options are wrong.
  Cache(const Options& options, const Clock& clock);
  // Blocks until the stored responses and the eviction policy's state are on disk.
  ~Cache();

  const Options& options() const;
  PrefetchTracker& prefetches();
  UnusedBytes& unused_bytes();
  // The most file descriptors that the cache holds at once.
  std::uint64_t max_descriptors() const;
  MemoryUse memory_use() const;
  // Overrides the sizes in options(). Shrinking the memory tier evicts from it inside the call.
  void set_memory_limits(std::uint64_t memory_tier, std::uint64_t fills);

  // `request` must be the head as it would be forwarded to the origin.
  Lookup look_up(std::string_view key, const http::RequestHead& request);
  // Tells the eviction policy that a cached response has answered a request.
  void note_hit(const CachedResponse& cached);

  // Joins a running fetch (CollapsedReader) or registers a new one (CacheWriter). Call it before
  // sending the request to the origin, so that a purge in the meantime cancels the fill.
  Claim claim(const Lookup& lookup, const CollapseOptions& collapse);
  // The response of a running fetch whose body is already arriving, if there is one for the
  // request.
  std::optional<CachedResponse> join_arriving(const Lookup& lookup);
  // Requires a partial object.
  Parts parts_of(const CachedResponse& partial);
  // Registers a fetch that no client waits for. Returns null if the response is already being
  // fetched, or if a recent background fetch of it stored nothing.
  std::optional<CacheWriter> claim_background(const Lookup& lookup);
  // The reason for which CacheWriter::accept() would refuse the response, ignoring other fetches.
  // Null if it would accept it.
  std::optional<http::NotStored> would_refuse(const OriginResponse& fetched) const;
  // The same for storing it in parts, apart from the need for a strong validator.
  std::optional<http::NotStored> would_refuse_parts(const OriginResponse& whole) const;

  // Drops one stored response that has proved outdated.
  void discard(const CachedResponse& cached);
  // Removes every variant of a URL and cancels its running fills. Returns how many variants were
  // known to be stored. `durable` is called as for store::Store::purge().
  std::size_t invalidate(std::string_view key, std::function<void(bool)> durable);

  // The remaining methods block. They are for the admin API and for tests.
  Purged purge(std::string_view key);
  Purged purge_matching(const std::function<bool(std::string_view key)>& matches);
  Explanation explain(std::string_view key);
  Stats stats();
  // Waits until the store's index has loaded, and every finished fill has been analysed and then
  // admitted or refused.
  void wait_until_idle();

 private:
  std::unique_ptr<Core> core_;
};

}  // namespace sepia::cache
