// Fuzzes the parsing and resolution of Range and Content-Range.

#include <algorithm>

#include "sepia/http/range.hpp"

#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

// RFC 9110, 14.1.2, for one byte of the body.
bool asks_for(const http::RangeSpec& spec, std::uint64_t byte, std::uint64_t size) {
  if (!spec.first) return size - byte <= *spec.last;
  return byte >= *spec.first && byte <= spec.last.value_or(UINT64_MAX);
}

// The bytes at which the answer may change from inside a range to outside.
std::vector<std::uint64_t> edges_of(const std::vector<http::RangeSpec>& specs,
                                    const std::vector<http::ByteRange>& ranges,
                                    std::uint64_t size) {
  std::vector<std::uint64_t> edges{0, size - 1};
  for (const http::RangeSpec& spec : specs) {
    const std::uint64_t last = spec.last.value_or(0);
    edges.insert(edges.end(), {spec.first.value_or(size - last), last, last + 1});
  }
  for (const http::ByteRange& range : ranges) {
    edges.insert(edges.end(), {range.offset - 1, range.offset, range.end() - 1, range.end()});
  }
  std::erase_if(edges, [&](std::uint64_t byte) { return byte >= size; });
  return edges;
}

void check_range_field(std::string_view value, std::uint64_t size) {
  const std::vector<http::RangeSpec> specs = http::parse_range(value);
  for (const http::RangeSpec& spec : specs) require(spec.first || spec.last, "a range has an end");

  const std::vector<http::ByteRange> ranges = http::resolve_ranges(specs, size);
  require(ranges.size() <= specs.size(), "no more ranges are sent than asked for");
  for (const http::ByteRange& range : ranges) {
    require(range.length > 0 && range.offset < size && range.length <= size - range.offset,
            "a range lies within the body");
    const auto again = http::parse_content_range(http::format_content_range({range, size}));
    require(again && again->range == range && again->total == size, "Content-Range reads back");
  }
  for (const std::uint64_t byte : edges_of(specs, ranges, size)) {
    const bool asked = std::ranges::any_of(
        specs, [&](const http::RangeSpec& spec) { return asks_for(spec, byte, size); });
    const auto sent = std::ranges::count_if(ranges, [&](const http::ByteRange& range) {
      return byte >= range.offset && byte < range.end();
    });
    require(sent == (asked ? 1 : 0), "each byte asked for is sent once, and no other");
  }
}

// The size of a body, and the value of either field.
void check_ranges(std::string_view input) {
  Parts parts(input);
  const std::uint64_t size = parts.number();
  check_range_field(parts.rest(), size);
  if (const auto part = http::parse_content_range(parts.rest())) {
    require(part->range.offset < part->range.end() && part->range.end() <= part->total,
            "a received range lies within its total");
  }
}

}  // namespace

Target ranges() {
  return {
      .check = check_ranges,
      .seeds = {"1000~~bytes=0-499", "1000~~bytes=900-, -200 ,,5-5", "0~~bytes=-1,0-",
                "100~~BYTES=50-60,0-9,55-70,10-19",
                "18446744073709551615~~bytes=1-99999999999999999999", "10~~bytes 0-9/10",
                "10~~bytes */10", "10~~items=0-1"},
      .words = {"~~", "bytes=", "bytes ", "0-", "-0", ",-1", ", ", "/*", "9223372036854775807",
                "18446744073709551615", "18446744073709551616"},
      .max_size = 256,
  };
}

}  // namespace sepia::fuzz
