#pragma once

// The pieces in which a Spool keeps a body, and how to read them back.

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "sepia/store/store.hpp"

namespace sepia::cache {

// A run of a body's bytes, either in memory or in the store. Bytes never change once they have been
// added, so a copy of a segment can be read without a lock.
struct Segment {
  std::uint64_t offset = 0;  // In the whole body.
  std::uint64_t size = 0;

  std::shared_ptr<char[]> data;  // Null if the bytes are in the store.
  std::size_t capacity = 0;      // Of `data`.

  // The store's body that holds the bytes, and the offset in the whole body at which that starts.
  std::shared_ptr<const store::Body> stored;
  std::uint64_t stored_offset = 0;

  static Segment allocate(std::uint64_t offset, std::size_t capacity);

  std::uint64_t end() const { return offset + size; }
  // The bytes from `position` on. Requires `data`.
  Bytes from(std::uint64_t position) const;
};

// Copies consecutive segments into one that has no spare capacity. It blocks if any is in the
// store, and returns null if that cannot be read.
std::optional<Segment> join(std::span<const Segment> segments);

// Blocks. The stored body's bytes from `offset` to the end of that chunk, or none if they cannot be
// read. The offset must lie within the body.
Bytes read_blocking(const store::Body& body, std::uint64_t offset);

// Blocks. Whether `body` holds the same bytes as the segments, at their offsets.
bool has_same_bytes(const store::Body& body, std::span<const Segment> segments);

}  // namespace sepia::cache
