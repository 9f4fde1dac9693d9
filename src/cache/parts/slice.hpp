#pragma once

// What is stored and arriving in one slice of a partial object.
//
// All parts of a slice share a resource id, and a part's variant bits are its offset in the slice.
// So one lookup in the store's index shows which bytes are there, without reading the disk. This
// scheme is part of the stored format.

#include "sepia/cache/parts.hpp"

#include "core.hpp"

namespace sepia::cache {

static_assert(Parts::kSliceSize == kVariantMask + 1);

class Slice {
 public:
  // `start` is the slice's offset in the file.
  Slice(store::Store& store, ObjectId resource, std::uint64_t start);

  bool is_complete_list() const { return is_complete_list_; }
  // In order of their offsets. They may overlap.
  const std::vector<Parts::Stored>& parts() const { return parts_; }

  // The part that reaches furthest from `offset`, or null if none holds it.
  const Parts::Stored* part_at(std::uint64_t offset) const;
  // The first offset from `offset` on that is not stored. It may be the slice's end.
  std::uint64_t stored_until(std::uint64_t offset) const;
  // Where a fetch that has reached `offset` should stop, at `end` at the latest: before a long
  // stored run, or before what one of the `fills` is bringing.
  std::uint64_t gap_end(std::uint64_t offset, std::uint64_t end,
                        const FillTable::Locked& fills) const;

 private:
  std::uint64_t end_;
  std::vector<Parts::Stored> parts_;
  bool is_complete_list_;
};

// Whether others may wait for this fill of a part.
bool is_joinable_part(const Fill& fill);

// After the part `id` was stored: removes the parts that it covers, and keeps their number bounded.
void tidy_slice(Core& core, ObjectId id);

}  // namespace sepia::cache
