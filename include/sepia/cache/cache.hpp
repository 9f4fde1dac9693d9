#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <variant>

#include "sepia/cache/cache_writer.hpp"
#include "sepia/cache/collapsed_reader.hpp"
#include "sepia/cache/lookup.hpp"
#include "sepia/cache/options.hpp"
#include "sepia/cache/prefetch_tracker.hpp"
#include "sepia/cache/reports.hpp"

namespace sepia::cache {

// How a request that found no usable copy wants to deal with other fetches of its URL.
struct CollapseOptions {
  bool may_join = true;  // It may read a response that is already arriving.
  Duration timeout{0};   // It may wait for the head of a fetch that is younger than this.
  bool may_lead = true;  // Its own fetch asks for the whole response, so others may wait for it.
  bool may_look_again = true;
};

// A fetch ended since the lookup began, and may have stored what it missed.
struct LookAgain {};

using Claim = std::variant<CacheWriter, CollapsedReader, LookAgain>;

// Joins the store, the eviction policy and page analysis. A key is what UrlRules makes of a URL.
// Thread-safe, and nothing blocks unless it says so. What it hands out must not outlive it.
class Cache {
 public:
  // Blocks. Throws Error if the store cannot be opened or the options are wrong.
  Cache(const Options& options, const Clock& clock);
  // Blocks until what was stored, and what the policy has learned, is on disk.
  ~Cache();

  const Options& options() const;
  PrefetchTracker& prefetches();

  // `request` is as it would be forwarded.
  Lookup look_up(std::string_view key, const http::RequestHead& request);
  // Tells the policy that a copy answered a request.
  void note_hit(const CachedResponse& cached);

  // Follows a running fetch, or else registers a new one. Register before sending the request, so
  // that a purge in between is seen.
  Claim claim(const Lookup& lookup, const CollapseOptions& collapse);
  // For a fetch that no client waits for. Null if another fetch of the response is running, or if
  // one like this came to nothing a short while ago.
  std::optional<CacheWriter> claim_background(const Lookup& lookup);
  // What CacheWriter::accept() would say of the response, other fetches aside.
  std::optional<http::NotStored> would_refuse(const OriginResponse& fetched) const;

  // Drops one stored response that has proved outdated.
  void discard(const CachedResponse& cached);
  // Drops every variant of a URL and calls off its running fills. Returns how many were known to
  // be stored. `durable` is as for store::Store::purge().
  std::size_t invalidate(std::string_view key, std::function<void(bool)> durable);

  // The rest block, and are for the operator's tools and for tests.
  Purged purge(std::string_view key);
  Purged purge_matching(const std::function<bool(std::string_view key)>& matches);
  Explanation explain(std::string_view key);
  Stats stats();
  // Until the index has loaded, and every finished fill is analysed and decided on.
  void wait_until_idle();

 private:
  std::unique_ptr<Core> core_;
};

}  // namespace sepia::cache
