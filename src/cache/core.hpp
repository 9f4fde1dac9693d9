#pragma once

// The cache's internal state, behind the Cache class.

#include <memory>

#include "sepia/cache/options.hpp"
#include "sepia/cache/prefetch_tracker.hpp"
#include "sepia/cache/unused_bytes.hpp"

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
  void remove_with_parts(const store::Object& object);
  // If `object` is a partial one, removes its parts on another thread, unless `successor` has them.
  void remove_parts_later(const store::Object& object, const store::Object* successor = nullptr);
  // Removes the variants made under another Vary field than that of `id`, which are outdated. At
  // the limit on variants it removes an older one: refusing the new one would let one client fill
  // every place with junk.
  void make_way_for_variant(ObjectId id);
  std::shared_ptr<Fill> new_fill(std::string_view key, ObjectId id);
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
  // The lengths of the files whose parts are waiting to be removed.
  std::atomic<std::uint64_t> queued_for_removal = 0;
  const IdHasher ids;
  const std::uint64_t max_object_size;
  const std::uint64_t max_partial_object_size;
  PrefetchTracker prefetches;
  UnusedBytes unused_bytes;
  EvictionManager eviction_manager;
  std::unique_ptr<semantics::Analyzer> analyzer;  // Null if pages are not analysed.
};

}  // namespace sepia::cache
