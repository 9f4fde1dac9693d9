// The methods of Cache that requests use, none of which block, and the cache's start and shutdown.

#include "sepia/cache/cache.hpp"

#include <algorithm>

#include "sepia/http/vary.hpp"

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
                                  ObjectId expected_id, bool wants_range) {
  JoinableFills joinable{.expected_id = expected_id};
  table.for_each([&](const std::shared_ptr<Fill>& fill) {
    if (!fill->is_storing() || fill->key != key || fill->is_stalled()) return;
    if (fill->meta.answers(request, core.ids.seed())) joinable.arriving = fill;
    const std::string_view vary = fill->meta.vary;
    joinable.expected_id =
        core.ids.variant(fill->resource, vary, http::variant_selector(vary, request.fields));
  });
  table.for_each([&](const std::shared_ptr<Fill>& fill) {
    const bool leads =
        fill->leads == Fill::Leads::all || (fill->leads == Fill::Leads::ranges && wants_range);
    if (fill->phase == Fill::Phase::awaiting_head && leads && fill->id == joinable.expected_id &&
        fill->key == key && !fill->not_stored.load() &&
        (!joinable.awaited || fill->started > joinable.awaited->started)) {
      joinable.awaited = fill;
    }
  });
  return joinable;
}

}  // namespace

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
  const JoinableFills joinable = find_joinable_fills(*core_, table, lookup.key_, *lookup.request_,
                                                     expected_id, collapse.wants_range);
  const FillTable::NotStoredRecord note = table.note();
  const Time no_waiting_until = collapse.wants_range
                                    ? std::max(note.no_waiting_until, note.no_range_waiting_until)
                                    : note.no_waiting_until;

  std::shared_ptr<Fill> joined = collapse.may_join ? joinable.arriving : nullptr;
  if (!joined && joinable.awaited && core_->clock.now() >= no_waiting_until &&
      std::chrono::steady_clock::now() - joinable.awaited->started < collapse.timeout) {
    joined = joinable.awaited;
  }
  if (auto reader = joined ? joined->spool->add_reader() : nullptr) {
    return CollapsedReader(*core_, joined, std::move(reader));
  }
  if (collapse.may_look_again && core_->fills.epoch(lookup.resource_) != lookup.fill_epoch_) {
    return LookAgain{};
  }
  auto fill = core_->new_fill(lookup.key_, joinable.expected_id);
  if (collapse.may_lead)
    fill->leads = collapse.wants_range ? Fill::Leads::ranges : Fill::Leads::all;
  table.add(fill);
  return CacheWriter(*core_, std::move(fill));
}

std::optional<CachedResponse> Cache::join_arriving(const Lookup& lookup) {
  const auto table = core_->fills.lock(lookup.resource_);
  const auto fill =
      find_joinable_fills(*core_, table, lookup.key_, *lookup.request_, 0, false).arriving;
  auto reader = fill ? fill->spool->add_reader() : nullptr;
  if (!reader) return std::nullopt;
  return CachedResponse(std::move(reader), fill->id, fill->metadata);
}

Parts Cache::parts_of(const CachedResponse& partial) {
  return {*core_, *partial.object(), partial.meta()};
}

UnusedBytes& Cache::unused_bytes() {
  return core_->unused_bytes;
}

std::optional<CacheWriter> Cache::claim_background(const Lookup& lookup) {
  const ObjectId expected_id = lookup.expected_id();
  auto table = core_->fills.lock(lookup.resource_);
  const JoinableFills joinable =
      find_joinable_fills(*core_, table, lookup.key_, *lookup.request_, expected_id, false);
  if (joinable.arriving || joinable.awaited ||
      core_->clock.now() < table.note().no_background_until) {
    return std::nullopt;
  }
  // The lookup may have missed a response that is on disk, or that a fetch has stored since.
  if (!lookup.cached_ && core_->store->contains(joinable.expected_id) &&
      std::ranges::count(lookup.passed_over_, joinable.expected_id) == 0) {
    return std::nullopt;
  }
  auto fill = core_->new_fill(lookup.key_, joinable.expected_id);
  fill->leads = Fill::Leads::all;
  fill->background = !lookup.cached_;
  table.add(fill);
  return CacheWriter(*core_, std::move(fill));
}

std::optional<http::NotStored> Cache::would_refuse(const OriginResponse& fetched) const {
  return Cacheability(fetched).refusal(core_->max_object_size);
}

std::optional<http::NotStored> Cache::would_refuse_parts(const OriginResponse& whole) const {
  return Cacheability(whole).refusal(core_->max_partial_object_size);
}

void Cache::discard(const CachedResponse& cached) {
  if (cached.object() && is_current(*core_->store, *cached.object()))
    core_->remove_with_parts(*cached.object());
}

std::size_t Cache::invalidate(std::string_view key, std::function<void(bool)> durable) {
  const ObjectId resource = core_->ids.resource(key);
  core_->fills.cancel(resource, http::NotStored::purged, [](const Fill&) { return true; });
  std::vector<store::Variant> variants;
  core_->store->find(resource, variants);
  const std::vector<ObjectId> removed = core_->store->purge(resource, std::move(durable));
  for (const store::Variant& variant : variants) {
    if (variant.object) core_->remove_parts_later(*variant.object);
  }
  for (const ObjectId id : removed) core_->eviction_manager.removed(id);
  if (!removed.empty()) core_->fills.lock(resource).set_note({.reason = http::NotStored::purged});
  return removed.size();
}

}  // namespace sepia::cache
