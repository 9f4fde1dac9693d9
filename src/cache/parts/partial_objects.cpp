// The part of CacheWriter that stores partial objects: the head from a 206, or the start of a
// download that broke off.

#include <random>

#include "sepia/cache/parts.hpp"
#include "sepia/cache/version.hpp"
#include "sepia/http/vary.hpp"

#include "core.hpp"
#include "fill/cacheability.hpp"

namespace sepia::cache {
namespace {

// A shorter start is not worth turning later requests into range requests.
constexpr std::uint64_t kMinStartSize = 64 * kKiB;

std::uint64_t new_parts_id() {
  thread_local std::mt19937_64 random = [] {
    std::random_device device;
    std::seed_seq seed{device(), device(), device(), device()};
    return std::mt19937_64(seed);
  }();
  return random() | 1;
}

// The parts_id of `stored`, if it is a partial object of the same version as `added`. Otherwise
// zero.
std::uint64_t parts_id_if_same(const store::ObjectPtr& stored, const ResponseMeta& added,
                               std::uint64_t length, Time now) {
  const auto old = stored ? ResponseMeta::decode(stored->metadata) : std::nullopt;
  const auto version = old ? Version::of(*old, old->announced_length, now) : std::nullopt;
  const bool same = version && old->key == added.key && old->selector == added.selector &&
                    old->mirror_id == added.mirror_id &&
                    version->matches(http::Fields::from_text(added.field_lines()), length);
  return same ? old->parts_id : 0;
}

std::string as_partial(ResponseMeta meta, std::uint64_t length, std::uint64_t parts_id) {
  meta.announced_length = length;
  meta.parts_id = parts_id != 0 ? parts_id : new_parts_id();
  return meta.encode();
}

}  // namespace

std::variant<CachedResponse, http::NotStored> CacheWriter::accept_head_of_parts(
    const OriginResponse& whole, const store::ObjectPtr& looked_up) {
  Fill& fill = *fill_;
  const Time now = whole.timing.received;
  const std::uint64_t length = whole.length.value_or(0);
  const Cacheability cacheability(whole);
  const std::string metadata = cacheability.metadata(
      fill.key, {.mirror_id = mirror_id_of(whole.url_policy)}, core_.ids.seed());
  const ResponseMeta meta = *ResponseMeta::decode(metadata);
  auto refusal = cacheability.refusal(core_.max_partial_object_size);
  // A digest cannot be checked on a range.
  if (!refusal && (!Version::of(meta, length, now) || !whole.url_policy.digest.empty()))
    refusal = http::NotStored::partial;

  const ObjectId id = core_.ids.variant(fill.resource, meta.vary,
                                        http::variant_selector(meta.vary, whole.request.fields));
  store::ObjectPtr replaced;
  store::ObjectPtr object;
  bool is_new = false;
  {
    const auto table = core_.fills.lock(fill.resource);
    if (!refusal) refusal = not_stored();
    if (!refusal) {
      replaced = core_.store->find_one(id);
      if (!replaced && looked_up && looked_up->id == id) replaced = looked_up;
      if (const std::uint64_t parts_id = parts_id_if_same(replaced, meta, length, now)) {
        object = core_.store->update(*replaced, as_partial(meta, length, parts_id));
      }
      is_new = !object;
      if (is_new) object = core_.store->stage(id, as_partial(meta, length, 0), {});
      fill.not_shared = NotShared::refreshed;
    }
  }
  if (refusal) {
    release_waiters(refusal);
    return *refusal;
  }
  if (is_new) {
    if (replaced) core_.remove_parts_later(*replaced);
    core_.make_way_for_variant(id);
    core_.eviction_manager.staged(object, nullptr, nullptr, eviction::Occasion::forced);
  }
  return CachedResponse(object, *ResponseMeta::decode(object->metadata), false);
}

bool CacheWriter::keep_what_has_arrived() {
  Fill& fill = *fill_;
  const std::uint64_t size = received();
  const std::optional<std::uint64_t> length = fill.spool->length();
  if (not_stored() || size == 0) return false;
  fill.is_incomplete = true;
  if (fill.part) return true;
  if (size < kMinStartSize || !length || *length > Parts::kMaxLength || fill.digest ||
      !Version::of(fill.meta, length, core_.clock.now()))
    return false;

  // A whole object is worth more than the start of its successor, and so is a longer start.
  const store::ObjectPtr stored = core_.store->find_one(fill.id);
  const auto old = stored ? ResponseMeta::decode(stored->metadata) : std::nullopt;
  if (core_.store->contains(fill.id) && !(old && (old->is_partial() || old->head_only)))
    return false;
  const std::uint64_t parts_id = parts_id_if_same(stored, fill.meta, *length, core_.clock.now());
  if (parts_id != 0 && stored->size >= size) return false;
  fill.partial_metadata = as_partial(fill.meta, *length, parts_id);
  return true;
}

}  // namespace sepia::cache
