// The methods of Cache that block: purge, explain and statistics, for the admin API.
#include <future>
#include <set>

#include "sepia/cache/cache.hpp"

#include "core.hpp"

namespace sepia::cache {
namespace {

// Calls `start` with a callback, and returns a future for the callback's argument.
template <typename T, typename Start>
std::future<T> future_of(Start start) {
  const auto promise = std::make_shared<std::promise<T>>();
  auto future = promise->get_future();
  start([promise](T value) { promise->set_value(std::move(value)); });
  return future;
}

// Returns the future's value, or a default one at `deadline`, so that a stalled disk does not hang
// the admin API.
template <typename T>
T get_by(std::future<T> future, std::chrono::steady_clock::time_point deadline) {
  return future.wait_until(deadline) == std::future_status::ready ? future.get() : T{};
}

std::chrono::steady_clock::time_point disk_deadline(const Core& core) {
  return std::chrono::steady_clock::now() + core.options.disk_timeout;
}

std::vector<store::Variant> all_variants(Core& core, ObjectId resource) {
  std::vector<store::Variant> entries;
  if (!core.store->find(resource, entries)) {
    get_by(future_of<bool>(
               [&](const auto& done) { core.store->discover(resource, [done] { done(true); }); }),
           disk_deadline(core));
    core.store->find(resource, entries);
  }
  return entries;
}

store::ObjectPtr load(Core& core, const store::Variant& variant) {
  if (variant.object) return variant.object;
  return get_by(
      future_of<store::ObjectPtr>([&](const auto& done) { core.store->load(variant.id, done); }),
      disk_deadline(core));
}

Purged purge_keys(Cache& cache, const Core& core, const std::set<std::string>& keys) {
  Purged purged;
  std::vector<std::future<bool>> syncs;
  syncs.reserve(keys.size());
  for (const std::string& key : keys) {
    syncs.push_back(
        future_of<bool>([&](const auto& done) { purged.objects += cache.invalidate(key, done); }));
  }
  for (auto& sync : syncs)
    purged.durable = purged.durable && get_by(std::move(sync), disk_deadline(core));
  return purged;
}

}  // namespace

Purged Cache::purge(std::string_view key) {
  // Finding the variants on disk also makes the count right while the store's index is loading.
  std::vector<Parts> parts;
  for (const store::Variant& variant : all_variants(*core_, core_->ids.resource(key))) {
    const store::ObjectPtr object = load(*core_, variant);
    const auto meta = object ? ResponseMeta::decode(object->metadata) : std::nullopt;
    if (meta && meta->is_partial() && meta->key == key) parts.emplace_back(*core_, *object, *meta);
  }
  const Purged purged = purge_keys(*this, *core_, {std::string(key)});
  for (const Parts& of_one : parts) of_one.remove_all();
  return purged;
}

Purged Cache::purge_matching(const std::function<bool(std::string_view)>& matches) {
  core_->fills.cancel_all(http::NotStored::purged,
                          [&](const Fill& fill) { return matches(fill.key); });
  std::set<std::string> keys;
  std::vector<ObjectId> parts;
  core_->store->scan([&](const store::Record& record) {
    const auto response = ResponseMeta::decode(record.metadata);
    if (!response || !matches(response->key)) return;
    keys.emplace(response->key);
    if (response->status == 206) parts.push_back(record.id);
  });
  const Purged purged = purge_keys(*this, *core_, keys);
  for (const ObjectId part : parts) core_->remove(part);
  return purged;
}

Explanation Cache::explain(std::string_view key) {
  const ObjectId resource = core_->ids.resource(key);
  const Time now = core_->clock.now();
  Explanation explanation{.key = std::string(key)};
  for (const store::Variant& entry : all_variants(*core_, resource)) {
    const store::ObjectPtr object = load(*core_, entry);
    const auto response = object ? ResponseMeta::decode(object->metadata) : std::nullopt;
    if (!response || response->key != key) continue;
    explanation.variants.push_back({
        .status = response->status,
        .size = response->is_partial() ? *response->announced_length : object->size,
        .content_type = std::string(response->content_type),
        .vary = std::string(response->vary),
        .head_only = response->head_only,
        .partial = response->is_partial(),
        .stored_bytes = response->is_partial() ? Parts(*core_, *object, *response).stored_bytes()
                                               : object->size,
        .in_memory =
            entry.object && !response->is_partial() && object->size <= store::kMaxSmallBody,
        .fresh = response->freshness.fresh(now),
        .has_validator = response->validators.any(),
        .age = response->freshness.age(now),
        .remaining = response->freshness.remaining(now),
        .standing = core_->eviction_manager.explain(entry.id),
    });
  }
  if (explanation.variants.empty()) explanation.history = core_->eviction_manager.explain(resource);

  const auto table = core_->fills.lock(resource);
  table.for_each([&](const auto& fill) { explanation.filling |= fill->key == key; });
  if (explanation.variants.empty()) explanation.not_stored = table.note().reason;
  return explanation;
}

Stats Cache::stats() {
  Stats stats{
      .policy = core_->options.eviction.policy,
      .disk_budget = core_->options.store.disk_budget,
      .memory_budget = core_->options.store.memory_budget,
      .capacity = core_->store->capacity(),
  };
  core_->fills.report(stats);
  stats.prefetch = core_->prefetches.stats();
  core_->eviction_manager.report(stats);
  stats.store = core_->store->stats();
  stats.dropped_writes = stats.store.dropped_writes + core_->dropped_fills;
  stats.is_dropping_writes =
      stats.store.dropping_writes ||
      core_->clock.now() - core_->last_dropped_fill.load() < std::chrono::minutes(1);
  if (core_->analyzer) stats.analysis = core_->analyzer->stats();
  return stats;
}

void Cache::wait_until_idle() {
  core_->fill_resources.readers.wait_until_idle();
  if (core_->analyzer) core_->analyzer->wait_until_idle();
  core_->eviction_manager.drain();
}

}  // namespace sepia::cache
