// Finds the gaps between the parts of one slice.

#include "parts/slice.hpp"

#include <algorithm>

namespace sepia::cache {
namespace {

// Fetching this much again costs less than another request does.
constexpr std::uint64_t kShortRun = 16 * kKiB;
constexpr std::size_t kMaxPartsInSlice = 256;

}  // namespace

Slice::Slice(store::Store& store, ObjectId resource, std::uint64_t start)
    : end_(start + Parts::kSliceSize) {
  std::vector<store::Variant> variants;
  is_complete_list_ = store.list(resource, variants);
  parts_.reserve(variants.size());
  for (const store::Variant& variant : variants) {
    parts_.push_back({variant.id, {start + (variant.id & kVariantMask), variant.small_size}});
  }
  std::ranges::sort(parts_, {}, &Parts::Stored::id);
}

const Parts::Stored* Slice::part_at(std::uint64_t offset) const {
  const Parts::Stored* best = nullptr;
  for (const Parts::Stored& part : parts_) {
    const std::uint64_t reach = best != nullptr ? best->range.end() : offset;
    if (part.range.offset <= offset && part.range.end() > reach) best = &part;
  }
  return best;
}

std::uint64_t Slice::stored_until(std::uint64_t offset) const {
  for (const Parts::Stored& part : parts_) {
    if (part.range.offset <= offset) offset = std::max(offset, part.range.end());
  }
  return offset;
}

std::uint64_t Slice::gap_end(std::uint64_t offset, std::uint64_t end,
                             const FillTable::Locked& fills) const {
  end = std::min(end, end_);
  fills.for_each([&](const std::shared_ptr<Fill>& fill) {
    if (is_joinable_part(*fill) && fill->part->end() > offset)
      end = std::min(end, std::max(offset, fill->part->offset));
  });
  std::uint64_t run_end = 0;
  for (const Parts::Stored& part : parts_) {
    const std::uint64_t run = std::max(offset, part.range.offset);
    if (run >= end) break;
    if (part.range.end() <= std::max(offset, run_end)) continue;
    run_end = stored_until(run);
    if (run_end >= end || run_end - run > kShortRun) return run;
  }
  return end;
}

// A claimed part waits for a reader before it is fetched. Until then, its silence is no stall.
bool is_joinable_part(const Fill& fill) {
  return fill.part && !fill.not_stored.load() && (fill.spool->readers() == 0 || !fill.is_stalled());
}

void tidy_slice(Core& core, ObjectId id) {
  const Slice slice(*core.store, resource_of(id), 0);
  const auto added = std::ranges::find(slice.parts(), id, &Parts::Stored::id);
  if (added == slice.parts().end()) return;
  const Parts::Stored* shortest = nullptr;
  std::size_t kept = 1;
  for (const Parts::Stored& part : slice.parts()) {
    if (part.id == id) continue;
    if (part.range.offset >= added->range.offset && part.range.end() <= added->range.end()) {
      core.remove(part.id);
      continue;
    }
    ++kept;
    if (shortest == nullptr || part.range.length < shortest->range.length) shortest = &part;
  }
  if (shortest != nullptr && kept > kMaxPartsInSlice) core.remove(shortest->id);
}

}  // namespace sepia::cache
