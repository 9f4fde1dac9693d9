// Starts and stops the cache's components, and removes objects from all of them at once.

#include "core.hpp"

#include <algorithm>

#include "sepia/cache/parts.hpp"
#include "sepia/util/log.hpp"

namespace sepia::cache {

Core::Core(const Options& given, const Clock& time)
    : options(given),
      clock(time),
      store(store::Store::open(options.store)),
      fill_resources(*store, options.fill_memory),
      ids(store->hash_seed()),
      max_object_size(std::min(options.max_object_size.value_or(options.store.disk_budget / 2),
                               store->capacity())),
      max_partial_object_size(
          std::min(options.max_object_size.value_or(UINT64_MAX), Parts::kMaxLength)),
      prefetches(clock, store->hash_seed()),
      eviction_manager(options, clock, *store, fills),
      analyzer(options.analyse_pages ? semantics::Analyzer::create(options.analysis) : nullptr) {
  eviction_manager.start();
}

// The order matters: the analyzer calls the eviction manager, which calls the store. The store also
// calls the eviction manager until that has stopped.
Core::~Core() {
  fill_resources.readers.stop(WorkerPool::WaitingJobs::run);
  analyzer.reset();
  eviction_manager.stop();
  store.reset();
}

void Core::remove(ObjectId id) {
  store->remove(id);
  eviction_manager.removed(id);
}

void Core::count_dropped_fill() {
  ++dropped_fills;
  const Time now = clock.now();
  if (now - last_dropped_fill.exchange(now) >= std::chrono::minutes(10)) {
    log::warning(
        "a response was not stored because the disk could not take it; the metric "
        "sepia_cache_dropped_writes_total counts them");
  }
}

void Core::remove_with_parts(const store::Object& object) {
  remove(object.id);
  remove_parts_later(object);
}

// Nothing can reach the parts any more, so any that this misses are only evicted a little later.
void Core::remove_parts_later(const store::Object& object, const store::Object* successor) {
  const auto meta = ResponseMeta::decode(object.metadata);
  if (!meta || !meta->is_partial()) return;
  const auto next = successor != nullptr ? ResponseMeta::decode(successor->metadata) : std::nullopt;
  if (next && next->parts_id == meta->parts_id) return;
  // An origin that claims a huge length, and changes its ETag each time, must not keep threads
  // busy.
  constexpr std::uint64_t kMaxQueuedLength = 128 * kGiB;
  const std::uint64_t length = *meta->announced_length;
  if (queued_for_removal.fetch_add(length) + length > kMaxQueuedLength) {
    queued_for_removal -= length;
    return;
  }
  fill_resources.readers.submit([this, parts = Parts(*this, object, *meta)] {
    parts.remove_all();
    queued_for_removal -= parts.length();
  });
}

void Core::make_way_for_variant(ObjectId id) {
  std::vector<store::Variant> siblings;
  store->find(resource_of(id), siblings);
  std::erase_if(siblings, [&](const store::Variant& sibling) {
    const bool outdated = !IdHasher::vary_alike(sibling.id, id);
    if (outdated) remove(sibling.id);
    return outdated || sibling.id == id;
  });
  // Those that are not even in memory go first; the id makes the choice among equals arbitrary.
  std::ranges::sort(siblings, {}, [&](const store::Variant& sibling) {
    return std::pair(sibling.object == nullptr, mix64(sibling.id ^ mix64(id)));
  });
  for (; siblings.size() >= options.max_variants; siblings.pop_back()) {
    remove(siblings.back().id);
  }
}

std::shared_ptr<Fill> Core::new_fill(std::string_view key, ObjectId id) {
  auto fill = std::make_shared<Fill>();
  fill->key = key;
  fill->resource = resource_of(id);
  fill->id = id;
  fill->place.emplace(fill_resources.turns);
  fill->spool = std::make_shared<Spool>(fill_resources);
  return fill;
}

}  // namespace sepia::cache
