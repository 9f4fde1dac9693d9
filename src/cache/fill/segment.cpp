// Joins and compares a spool's segments, reading from the store where they are not in memory.

#include "fill/segment.hpp"

#include <cstring>
#include <future>

#include "lookup/chunk_reads.hpp"

namespace sepia::cache {
namespace {

// Calls `visit` with each run of the segment's bytes and its offset. Returns false if some could
// not be read, or if `visit` does.
template <typename Visit>
bool for_each_run(const Segment& segment, Visit visit) {
  for (std::uint64_t at = segment.offset; at < segment.end();) {
    const Bytes run = segment.data ? segment.from(at)
                                   : read_blocking(*segment.stored, at - segment.stored_offset)
                                         .slice(0, segment.end() - at);
    if (run.empty() || !visit(run.view(), at)) return false;
    at += run.size();
  }
  return true;
}

}  // namespace

Segment Segment::allocate(std::uint64_t offset, std::size_t capacity) {
  // With make_shared, the reference count would push a power of two into the next size class.
  return {.offset = offset,
          .data = std::make_unique_for_overwrite<char[]>(capacity),
          .capacity = capacity};
}

Bytes Segment::from(std::uint64_t position) const {
  return {data, std::string_view(data.get(), size).substr(position - offset)};
}

std::optional<Segment> join(std::span<const Segment> segments) {
  const Segment& first = segments.front();
  if (segments.size() == 1 && first.data && first.size == first.capacity) return first;
  Segment joined = Segment::allocate(first.offset, segments.back().end() - first.offset);
  const auto copy = [&](std::string_view run, std::uint64_t /*offset*/) {
    std::memcpy(joined.data.get() + joined.size, run.data(), run.size());
    joined.size += run.size();
    return true;
  };
  for (const Segment& segment : segments) {
    if (!for_each_run(segment, copy)) return std::nullopt;
  }
  return joined;
}

Bytes read_blocking(const store::Body& body, std::uint64_t offset) {
  const auto promise = std::make_shared<std::promise<Bytes>>();
  auto future = promise->get_future();
  read_stored(body, offset, [promise](const Piece& piece) { promise->set_value(piece.bytes); });
  return future.get();
}

bool has_same_bytes(const store::Body& body, std::span<const Segment> segments) {
  const auto compare = [&](std::string_view run, std::uint64_t offset) {
    while (!run.empty()) {
      const Bytes other = read_blocking(body, offset).slice(0, run.size());
      if (other.empty() || !run.starts_with(other.view())) return false;
      run.remove_prefix(other.size());
      offset += other.size();
    }
    return true;
  };
  return std::ranges::all_of(segments,
                             [&](const Segment& one) { return for_each_run(one, compare); });
}

}  // namespace sepia::cache
