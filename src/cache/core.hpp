#pragma once

// The cache's internal state, behind the Cache class.

#include <memory>

#include "sepia/cache/options.hpp"
#include "sepia/cache/prefetch_tracker.hpp"

#include "eviction/eviction_manager.hpp"
#include "fill/fill_table.hpp"
#include "fill/quota.hpp"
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

  const Options options;
  const Clock& clock;
  Quota fill_memory;
  FillTable fills;
  std::unique_ptr<store::Store> store;
  const IdHasher ids;
  const std::uint64_t max_object_size;
  PrefetchTracker prefetches;
  EvictionManager eviction_manager;
  std::unique_ptr<semantics::Analyzer> analyzer;  // Null if pages are not analysed.
};

}  // namespace sepia::cache
