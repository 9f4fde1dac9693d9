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

bool is_same_file(const ResponseMeta& old, std::uint64_t old_length, const ResponseMeta& added,
                  std::uint64_t length, Time now) {
  const auto version = Version::of(old, old_length, now);
  return version && !old.head_only && old.key == added.key && old.selector == added.selector &&
         version->matches(http::Fields::from_text(added.field_lines()), length);
}

// The parts_id of `stored`, if it is a partial object that `added` may extend. Otherwise zero.
std::uint64_t parts_id_if_same(const store::ObjectPtr& stored, const ResponseMeta& added,
                               std::uint64_t length, Time now) {
  const auto old = stored ? ResponseMeta::decode(stored->metadata) : std::nullopt;
  const bool same = old && old->is_partial() && old->mirror_id == added.mirror_id &&
                    is_same_file(*old, *old->announced_length, added, length, now);
  return same ? old->parts_id : 0;
}

// Whether `stored` should not give way to a new, empty partial object. That holds if it is the same
// file, and is whole or is another mirror's fresh parts.
bool is_worth_more(const store::ObjectPtr& stored, const ResponseMeta& added, std::uint64_t length,
                   Time now) {
  const auto old = stored ? ResponseMeta::decode(stored->metadata) : std::nullopt;
  return old &&
         is_same_file(*old, old->announced_length.value_or(stored->size), added, length, now) &&
         (!old->is_partial() || (old->mirror_id != added.mirror_id && old->freshness.fresh(now)));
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
    replaced = core_.store->find_one(id);
    if (!replaced && looked_up && looked_up->id == id && core_.store->contains(id))
      replaced = looked_up;
    if (!refusal) refusal = not_stored();
    if (!refusal && is_worth_more(replaced, meta, length, now))
      refusal = http::NotStored::duplicate;
    if (!refusal) {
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

bool CacheWriter::has_parts_beside_it() const {
  const store::ObjectPtr stored = fill_->part ? nullptr : core_.store->find_one(fill_->id);
  const auto meta = stored ? ResponseMeta::decode(stored->metadata) : std::nullopt;
  return meta && meta->is_partial();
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
