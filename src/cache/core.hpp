#pragma once

// The cache's internal state, behind the Cache class.

#include <memory>

#include "sepia/cache/options.hpp"
#include "sepia/cache/prefetch_tracker.hpp"

#include "eviction/eviction_manager.hpp"
#include "fill/fill_table.hpp"
#include "keys/id_hasher.hpp"

namespace sepia::cache {

// The components that Cache, Lookup, CacheWriter and CollapsedReader share.
struct Core {
  Core(const Options& given, const Clock& time);
  Core(const Core&) = delete;
  Core& operator=(const Core&) = delete;
  ~Core();

  // Removes an object from the store, and tells the eviction policy.
  void remove(ObjectId id);
  // Logs only the first of a run.
  void count_dropped_fill();

  const Options options;
  const Clock& clock;
  std::unique_ptr<store::Store> store;
  FillResources fill_resources;
  FillTable fills;
  // The bytes of small objects that were stored without waiting since the store's backlog began.
  std::atomic<std::uint64_t> bytes_past_backlog = 0;
  // Responses that were not stored because the disk failed or could not keep up.
  std::atomic<std::uint64_t> dropped_fills = 0;
  std::atomic<Time> last_dropped_fill = Time();
  const IdHasher ids;
  const std::uint64_t max_object_size;
  PrefetchTracker prefetches;
  EvictionManager eviction_manager;
  std::unique_ptr<semantics::Analyzer> analyzer;  // Null if pages are not analysed.
};

}  // namespace sepia::cache
