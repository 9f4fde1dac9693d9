#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/store/store.hpp"

// The formats of what the store writes to disk. docs/internals/store.md describes the same format.
namespace sepia::store {

inline constexpr std::uint64_t kFormatVersion = 1;

// A chunk's key. It only grows within its family, and its high bits count the store's starts.
using ChunkNumber = std::uint64_t;
inline constexpr int kChunkCounterBits = 40;
inline constexpr std::uint64_t kMaxStarts = (std::uint64_t{1} << (64 - kChunkCounterBits)) - 2;
inline constexpr ChunkNumber kNoChunk = ~ChunkNumber{0};

// A RocksDB column family of chunks: one for records (an id and its metadata), one for annotations,
// and one for the bodies of each size class.
using Family = std::uint8_t;
inline constexpr Family kRecords = 0;
inline constexpr Family kAnnotations = 1;
inline constexpr Family kFirstBodies = 2;
inline constexpr std::size_t kMaxClasses = 64;

std::string family_name(std::size_t family);

constexpr std::uint64_t chunk_count(std::uint64_t size) {
  return size / kChunkSize + (size % kChunkSize != 0 ? 1 : 0);
}
constexpr std::uint32_t chunk_length(std::uint64_t size, std::uint64_t index) {
  return static_cast<std::uint32_t>(std::min<std::uint64_t>(kChunkSize, size - index * kChunkSize));
}

// Bytes that were appended at once, and so lie in consecutive chunks.
struct Extent {
  Family family = 0;
  ChunkNumber first = 0;
  std::uint32_t size = 0;

  bool operator==(const Extent&) const = default;
};

// Where an object's parts are: its value in the catalog.
struct Placement {
  Extent record{kRecords};
  Extent annotation{kAnnotations};
  Family family = kFirstBodies;
  std::uint64_t size = 0;
  bool streamed = false;
  // For a streamed body, every chunk. For a small body, only the first, even if the body is empty.
  std::vector<ChunkNumber> chunks;

  bool operator==(const Placement&) const = default;
};

std::string encode_placement(const Placement& placement);
std::optional<Placement> decode_placement(std::string_view value);

std::string encode_record(ObjectId id, std::string_view metadata);
// The metadata, unless the record is another object's.
std::optional<std::string_view> decode_record(ObjectId id, std::string_view record);

// Big-endian, so that keys sort as their numbers do.
std::string encode_key(std::uint64_t number);
std::optional<std::uint64_t> decode_key(std::string_view key);

// The catalog's key for a sequence number; see MirroredCatalog. It sorts after every id.
std::string encode_sequence(std::uint64_t sequence);
std::optional<std::uint64_t> decode_sequence(std::string_view key);

// Written once, when the catalog is first paired with a journal. It sorts after the sequence
// numbers.
inline constexpr std::string_view kAnchorKey = "\xff\xff\xff\xff\xff\xff\xff\xff\xff";

// The content of the file sepia-store, which marks a directory as a store.
struct Marker {
  std::uint64_t seed = 0;
  std::uint64_t starts = 0;
};

std::string encode_marker(const Marker& marker);
std::optional<Marker> decode_marker(std::string_view text);
// Finds the marker that differs from `text` in one bit, if there is one.
std::optional<Marker> repair_marker(std::string text);
// From the first line, which every version of the format keeps.
std::optional<std::uint64_t> marker_version(std::string_view text);

std::string encode_state(std::string_view name, std::string_view value);
std::optional<std::string_view> decode_state(std::string_view name, std::string_view file);

}  // namespace sepia::store
