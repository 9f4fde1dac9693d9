// Maps offsets in a partial object to its slices, and registers the fetches of its parts.

#include "sepia/cache/parts.hpp"

#include <algorithm>

#include "sepia/util/codec.hpp"

#include "parts/slice.hpp"

namespace sepia::cache {
namespace {

// This bounds the work of planning one request.
constexpr std::uint64_t kMaxRequestSize = kGiB;

std::uint64_t slice_start(std::uint64_t offset) {
  return offset - offset % Parts::kSliceSize;
}

}  // namespace

Parts::Parts(Core& core, const store::Object& object, const ResponseMeta& meta)
    : core_(&core),
      object_id_(object.id),
      key_(meta.key),
      parts_id_(meta.parts_id),
      length_(meta.announced_length.value_or(0)),
      start_size_(object.size) {}

// A part's metadata holds this, so that a collision of ids cannot put its bytes in another place.
std::string Parts::selector_of(std::uint64_t offset) const {
  std::string selector;
  Encoder out(selector);
  out.fixed(parts_id_);
  out.varint(offset);
  return selector;
}

ObjectId Parts::slice_at(std::uint64_t offset) const {
  return core_->ids.resource(selector_of(slice_start(offset)));
}

// A part is committed under the table's lock, so it is always seen as either arriving or stored.
Parts::Found Parts::locate(std::uint64_t offset) const {
  const ObjectId resource = slice_at(offset);
  const auto table = core_->fills.lock(resource);
  const Slice slice(*core_->store, resource, slice_start(offset));
  if (const Stored* part = slice.part_at(offset)) return *part;

  std::shared_ptr<Fill> arriving;
  table.for_each([&](const std::shared_ptr<Fill>& fill) {
    if (is_joinable_part(*fill) && fill->part->offset <= offset && offset < fill->part->end() &&
        fill->meta.selector == selector_of(fill->part->offset)) {
      arriving = fill;
    }
  });
  if (auto reader = arriving ? arriving->spool->add_reader() : nullptr) {
    return Arriving{CollapsedReader(*core_, arriving, std::move(reader)), *arriving->part};
  }
  return Missing{slice.is_complete_list()};
}

std::uint64_t Parts::first_gap(http::ByteRange range) const {
  std::uint64_t at = std::max(range.offset, start_size_);
  while (at < range.end()) {
    const std::uint64_t start = slice_start(at);
    at = Slice(*core_->store, slice_at(at), start).stored_until(at);
    if (at < start + kSliceSize) break;
  }
  return std::min(at, range.end());
}

std::uint64_t Parts::gap_end(http::ByteRange range) const {
  const std::uint64_t end = range.offset + std::min(range.length, kMaxRequestSize);
  std::uint64_t at = range.offset;
  while (at < end) {
    const std::uint64_t start = slice_start(at);
    const auto table = core_->fills.lock(slice_at(at));
    at = Slice(*core_->store, slice_at(at), start).gap_end(at, end, table);
    if (at < start + kSliceSize) break;
  }
  return at;
}

std::optional<Parts::Claim> Parts::claim(http::ByteRange range) const {
  if (!core_->store->contains(object_id_)) return std::nullopt;
  const ObjectId resource = slice_at(range.offset);
  auto table = core_->fills.lock(resource);
  const std::uint64_t end = Slice(*core_->store, resource, slice_start(range.offset))
                                .gap_end(range.offset, range.end(), table);
  if (end == range.offset) return std::nullopt;

  auto fill = core_->new_fill(key_, resource | range.offset % kSliceSize);
  fill->part = {range.offset, end - range.offset};
  // The validator only keeps the eviction policy from taking the part for expired. The partial
  // object's own metadata decides whether its parts may be used.
  fill->metadata =
      std::make_shared<const std::string>(ResponseMeta{.key = key_,
                                                       .selector = selector_of(range.offset),
                                                       .status = 206,
                                                       .validators = {.etag = "*"}}
                                              .encode());
  fill->meta = *ResponseMeta::decode(*fill->metadata);
  fill->spool->expect(fill->part->length, true);
  table.add(fill);
  return Claim{CacheWriter(*core_, fill), *fill->part};
}

void Parts::load(const Stored& part, std::function<void(store::ObjectPtr)> done) const {
  core_->store->load(part.id, std::move(done));
}

store::ObjectPtr Parts::find_in_memory(const Stored& part) const {
  return core_->store->find_one(part.id);
}

std::optional<CachedResponse> Parts::open(const Stored& part,
                                          const store::ObjectPtr& object) const {
  const auto meta = object ? ResponseMeta::decode(object->metadata) : std::nullopt;
  if (!meta || meta->key != key_ || meta->selector != selector_of(part.range.offset))
    return std::nullopt;
  core_->eviction_manager.hit(part.id);
  return CachedResponse(object, *meta, false);
}

std::uint64_t Parts::stored_bytes() const {
  std::uint64_t total = start_size_;
  std::uint64_t counted_until = start_size_;
  for (std::uint64_t start = 0; start < length_; start += kSliceSize) {
    const Slice slice(*core_->store, slice_at(start), start);
    for (const Stored& part : slice.parts()) {
      const std::uint64_t from = std::max(counted_until, part.range.offset);
      counted_until = std::max(from, part.range.end());
      total += counted_until - from;
    }
  }
  return total;
}

void Parts::remove_all() const {
  for (std::uint64_t start = 0; start < length_; start += kSliceSize) {
    const ObjectId resource = slice_at(start);
    core_->fills.cancel(resource, http::NotStored::purged,
                        [&](const Fill& fill) { return fill.key == key_; });
    const Slice slice(*core_->store, resource, start);
    for (const Stored& part : slice.parts()) core_->remove(part.id);
  }
}

}  // namespace sepia::cache
