// Encodes and decodes catalog values, keys, the marker file and saved states.

#include "disk/format.hpp"

#include <limits>
#include <utility>

#include <fmt/format.h>

#include "sepia/util/codec.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

namespace sepia::store {
namespace {

void put_extent(Encoder& out, const Extent& extent) {
  out.varint(extent.size);
  if (extent.size != 0) out.varint(extent.first);
}

Extent get_extent(Decoder& in, Family family) {
  const std::uint64_t size = in.varint();
  if (size > std::numeric_limits<std::uint32_t>::max()) in.fail();
  return {family, size != 0 ? in.varint() : 0, static_cast<std::uint32_t>(size)};
}

// The number in the marker's line `index`, which must be "NAME NUMBER".
std::optional<std::uint64_t> marker_field(std::string_view text, std::size_t index,
                                          std::string_view name) {
  const auto lines = split(text, '\n');
  if (index >= lines.size()) return std::nullopt;
  const auto words = split(lines[index], ' ');
  if (words.size() != 2 || words[0] != name) return std::nullopt;
  return parse_unsigned(words[1]);
}

}  // namespace

std::string family_name(std::size_t family) {
  if (family == kRecords) return "metadata";
  if (family == kAnnotations) return "annotations";
  return fmt::format("bodies-{}", family - kFirstBodies);
}

std::string encode_placement(const Placement& placement) {
  std::string value;
  Encoder out(value);
  out.fixed<std::uint8_t>(placement.streamed ? 1 : 0);
  out.fixed(placement.family);
  out.varint(placement.size);
  put_extent(out, placement.record);
  put_extent(out, placement.annotation);
  ChunkNumber previous = 0;
  for (const ChunkNumber number : placement.chunks) {
    out.varint(number - std::exchange(previous, number));
  }
  return value;
}

std::optional<Placement> decode_placement(std::string_view value) {
  Decoder in(value);
  Placement placement;
  const auto kind = in.fixed<std::uint8_t>();
  placement.streamed = kind == 1;
  placement.family = in.fixed<Family>();
  placement.size = in.varint();
  placement.record = get_extent(in, kRecords);
  placement.annotation = get_extent(in, kAnnotations);

  const std::uint64_t count = placement.streamed ? chunk_count(placement.size) : 1;
  if (kind > 1 || placement.family < kFirstBodies || placement.record.size < sizeof(ObjectId) ||
      count > value.size() || (!placement.streamed && placement.size > kMaxSmallBody)) {
    return std::nullopt;
  }
  placement.chunks.reserve(count);
  for (ChunkNumber number = 0; placement.chunks.size() < count;) {
    placement.chunks.push_back(number += in.varint());
  }
  if (!in.done()) return std::nullopt;
  return placement;
}

std::string encode_record(ObjectId id, std::string_view metadata) {
  std::string record;
  record.reserve(sizeof id + metadata.size());
  Encoder(record).fixed(id);
  record.append(metadata);
  return record;
}

std::optional<std::string_view> decode_record(ObjectId id, std::string_view record) {
  Decoder in(record);
  if (in.fixed<ObjectId>() != id || !in.ok()) return std::nullopt;
  return record.substr(sizeof id);
}

std::string encode_key(std::uint64_t number) {
  std::string key;
  Encoder(key).fixed(__builtin_bswap64(number));
  return key;
}

std::optional<std::uint64_t> decode_key(std::string_view key) {
  Decoder in(key);
  const std::uint64_t number = __builtin_bswap64(in.fixed<std::uint64_t>());
  if (!in.done()) return std::nullopt;
  return number;
}

std::string encode_sequence(std::uint64_t sequence) {
  return encode_key(~ObjectId{0}) + encode_key(sequence);
}

std::optional<std::uint64_t> decode_sequence(std::string_view key) {
  if (!key.starts_with(encode_key(~ObjectId{0}))) return std::nullopt;
  return decode_key(key.substr(sizeof(ObjectId)));
}

std::string encode_marker(const Marker& marker) {
  const std::string text = fmt::format("sepia-store {}\nseed {}\nstarts {}\n", kFormatVersion,
                                       marker.seed, marker.starts);
  return fmt::format("{}check {}\n", text, hash64(text));
}

std::optional<Marker> decode_marker(std::string_view text) {
  const Marker marker{marker_field(text, 1, "seed").value_or(0),
                      marker_field(text, 2, "starts").value_or(0)};
  if (encode_marker(marker) != text) return std::nullopt;
  return marker;
}

std::optional<Marker> repair_marker(std::string text) {
  constexpr std::size_t kLongestMarker = 128;
  if (text.size() > kLongestMarker) return std::nullopt;
  for (char& byte : text) {
    const char found = byte;
    for (int bit = 0; bit < 8; ++bit) {
      byte = static_cast<char>(found ^ (1 << bit));
      if (const auto marker = decode_marker(text)) return marker;
    }
    byte = found;
  }
  return std::nullopt;
}

std::optional<std::uint64_t> marker_version(std::string_view text) {
  return marker_field(text, 0, "sepia-store");
}

std::string encode_state(std::string_view name, std::string_view value) {
  std::string file;
  Encoder(file).fixed(hash64(value, hash64(name)));
  file.append(value);
  return file;
}

std::optional<std::string_view> decode_state(std::string_view name, std::string_view file) {
  Decoder in(file);
  const auto check = in.fixed<std::uint64_t>();
  if (!in.ok()) return std::nullopt;
  const std::string_view value = file.substr(sizeof check);
  if (check != hash64(value, hash64(name))) return std::nullopt;
  return value;
}

}  // namespace sepia::store
