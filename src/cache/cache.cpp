// The methods of Cache that requests use, none of which block, and the cache's start and shutdown.

#include "sepia/cache/cache.hpp"

#include <algorithm>

#include "sepia/http/vary.hpp"
#include "sepia/util/log.hpp"

#include "core.hpp"
#include "fill/cacheability.hpp"

namespace sepia::cache {
namespace {

// The running fills of a URL that one request could join.
struct JoinableFills {
  std::shared_ptr<Fill> arriving;  // A fill whose response has arrived and matches the request.
  // The newest fill that has no response yet but is expected to match.
  std::shared_ptr<Fill> awaited;
  ObjectId expected_id = 0;
};

JoinableFills find_joinable_fills(const Core& core, const FillTable::Locked& table,
                                  std::string_view key, const http::RequestHead& request,
                                  ObjectId expected_id) {
  JoinableFills joinable{.expected_id = expected_id};
  table.for_each([&](const std::shared_ptr<Fill>& fill) {
    if (!fill->is_storing() || fill->key != key || fill->is_stalled()) return;
    if (fill->meta.answers(request, core.ids.seed())) joinable.arriving = fill;
    const std::string_view vary = fill->meta.vary;
    joinable.expected_id =
        core.ids.variant(fill->resource, vary, http::variant_selector(vary, request.fields));
  });
  table.for_each([&](const std::shared_ptr<Fill>& fill) {
    if (fill->phase == Fill::Phase::awaiting_head && fill->leads &&
        fill->id == joinable.expected_id && fill->key == key && !fill->not_stored.load() &&
        (!joinable.awaited || fill->started > joinable.awaited->started)) {
      joinable.awaited = fill;
    }
  });
  return joinable;
}

std::shared_ptr<Fill> new_fill(Core& core, std::string_view key, ObjectId id, bool leads) {
  auto fill = std::make_shared<Fill>();
  fill->key = key;
  fill->resource = resource_of(id);
  fill->id = id;
  fill->leads = leads;
  fill->place.emplace(core.fill_resources.turns);
  fill->spool = std::make_shared<Spool>(core.fill_resources);
  return fill;
}

}  // namespace

Core::Core(const Options& given, const Clock& time)
    : options(given),
      clock(time),
      store(store::Store::open(options.store)),
      fill_resources(*store, options.fill_memory),
      ids(store->hash_seed()),
      max_object_size(std::min(options.max_object_size.value_or(options.store.disk_budget / 2),
                               store->capacity())),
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

Cache::Cache(const Options& options, const Clock& clock)
    : core_(std::make_unique<Core>(options, clock)) {}

Cache::~Cache() = default;

const Options& Cache::options() const {
  return core_->options;
}

PrefetchTracker& Cache::prefetches() {
  return core_->prefetches;
}

std::uint64_t Cache::max_descriptors() const {
  return core_->store->max_descriptors();
}

MemoryUse Cache::memory_use() const {
  const FillResources& fills = core_->fill_resources;
  return {core_->store->memory_use(), fills.spool_memory.used() + fills.staged_memory.used(),
          core_->analyzer ? core_->analyzer->process() : 0};
}

void Cache::set_memory_limits(std::uint64_t memory_tier, std::uint64_t fills) {
  core_->store->set_memory_budget(memory_tier);
  core_->fill_resources.set_memory(fills);
}

Lookup Cache::look_up(std::string_view key, const http::RequestHead& request) {
  return {*core_, key, request};
}

void Cache::note_hit(const CachedResponse& cached) {
  core_->eviction_manager.hit(cached.id());
}

Claim Cache::claim(const Lookup& lookup, const CollapseOptions& collapse) {
  const ObjectId expected_id = lookup.expected_id();
  auto table = core_->fills.lock(lookup.resource_);
  const JoinableFills joinable =
      find_joinable_fills(*core_, table, lookup.key_, *lookup.request_, expected_id);

  std::shared_ptr<Fill> joined = collapse.may_join ? joinable.arriving : nullptr;
  if (!joined && joinable.awaited && core_->clock.now() >= table.note().no_waiting_until &&
      std::chrono::steady_clock::now() - joinable.awaited->started < collapse.timeout) {
    joined = joinable.awaited;
  }
  if (auto reader = joined ? joined->spool->add_reader() : nullptr) {
    return CollapsedReader(*core_, joined, std::move(reader));
  }
  if (collapse.may_look_again && core_->fills.epoch(lookup.resource_) != lookup.fill_epoch_) {
    return LookAgain{};
  }
  auto fill = new_fill(*core_, lookup.key_, joinable.expected_id, collapse.may_lead);
  table.add(fill);
  return CacheWriter(*core_, std::move(fill));
}

std::optional<CacheWriter> Cache::claim_background(const Lookup& lookup) {
  const ObjectId expected_id = lookup.expected_id();
  auto table = core_->fills.lock(lookup.resource_);
  const JoinableFills joinable =
      find_joinable_fills(*core_, table, lookup.key_, *lookup.request_, expected_id);
  if (joinable.arriving || joinable.awaited ||
      core_->clock.now() < table.note().no_background_until) {
    return std::nullopt;
  }
  // The lookup may have missed a response that is on disk, or that a fetch has stored since.
  if (!lookup.cached_ && core_->store->contains(joinable.expected_id) &&
      std::ranges::count(lookup.passed_over_, joinable.expected_id) == 0) {
    return std::nullopt;
  }
  auto fill = new_fill(*core_, lookup.key_, joinable.expected_id, true);
  fill->background = !lookup.cached_;
  table.add(fill);
  return CacheWriter(*core_, std::move(fill));
}

std::optional<http::NotStored> Cache::would_refuse(const OriginResponse& fetched) const {
  return Cacheability(fetched).refusal(core_->max_object_size);
}

void Cache::discard(const CachedResponse& cached) {
  if (cached.object() && is_current(*core_->store, *cached.object())) core_->remove(cached.id());
}

std::size_t Cache::invalidate(std::string_view key, std::function<void(bool)> durable) {
  const ObjectId resource = core_->ids.resource(key);
  core_->fills.cancel(resource, http::NotStored::purged, [](const Fill&) { return true; });
  const std::vector<ObjectId> removed = core_->store->purge(resource, std::move(durable));
  for (const ObjectId id : removed) core_->eviction_manager.removed(id);
  if (!removed.empty()) core_->fills.lock(resource).set_note({.reason = http::NotStored::purged});
  return removed.size();
}

}  // namespace sepia::cache
