// Tests the parsing and resolution of byte ranges.

#include "sepia/http/range.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

TEST(Ranges, ResolveAsInRfc9110) {
  const std::vector<std::pair<const char*, std::vector<ByteRange>>> cases{
      {"bytes=0-499", {{0, 500}}},
      {"BYTES=-500", {{9500, 500}}},
      {"bytes=9500-", {{9500, 500}}},
      {"bytes=0-0,-1", {{0, 1}, {9999, 1}}},
      {"bytes= 4500-5499, ,0-999", {{4500, 1000}, {0, 1000}}},
      {"bytes=500-600,601-999", {{500, 101}, {601, 399}}},
      {"bytes=601-999,500-700", {{500, 500}}},
      {"bytes=0-,0-,0-", {{0, 10'000}}},
      {"bytes=-20000", {{0, 10'000}}},
      {"bytes=1-99999999999999999999999", {{1, 9999}}},
      {"bytes=10000-,5-5", {{5, 1}}},
      {"bytes=99999999999999999999999-", {}},
      {"bytes=-0", {}}};
  for (const auto& [value, expected] : cases) {
    EXPECT_FALSE(parse_range(value).empty()) << value;
    EXPECT_EQ(resolve_ranges(parse_range(value), 10'000), expected) << value;
  }
}

TEST(Ranges, AMalformedFieldIsIgnoredWhole) {
  for (const char* value : {"", "bytes=", "bytes=-", "bytes=5", "bytes=5-4", "bytes=0-1,x",
                            "bytes=1-2-3", "bytes=+1-2", "bytes=1 -2", "bytes 0-1", "items=0-1"}) {
    EXPECT_TRUE(parse_range(value).empty()) << value;
  }
}

TEST(Ranges, CoverEachByteAskedForExactlyOnce) {
  check_property([] {
    const std::int64_t size = any_number(0, 20);
    std::vector<int> asked(size);
    std::string value = "bytes=";
    for (auto count = any_number(1, 4); count > 0; --count) {
      std::int64_t first = any_number(0, 25);
      std::int64_t last = first + any_number(0, 10);
      const std::string form = any_of({"{0}-{1},", "{0}-,", "-{0},"});
      value += fmt::format(fmt::runtime(form), first, last);
      if (form != "{0}-{1},") last = size;
      if (form == "-{0},") first = std::max<std::int64_t>(0, size - first);
      for (auto at = first; at <= last && at < size; ++at) asked[at] = 1;
    }
    std::vector<int> sent(size);
    for (const ByteRange& range : resolve_ranges(parse_range(value), size)) {
      for (auto at = range.offset; at < range.end(); ++at) ++sent.at(at);
      const auto echo = parse_content_range(format_content_range({range, sent.size()}));
      RC_ASSERT(echo && echo->range == range && echo->total == sent.size());
    }
    RC_ASSERT(sent == asked);
  });
}

TEST(ContentRange, NeedsAValidRangeOfAKnownTotal) {
  EXPECT_EQ(format_content_range({{42, 1192}, 1234}), "bytes 42-1233/1234");
  EXPECT_TRUE(parse_content_range("bytes 0-9/10")->whole());
  EXPECT_FALSE(parse_content_range("bytes 1-9/10")->whole());
  for (const char* value : {"bytes 0-9/*", "bytes */10", "bytes 0-10/10", "bytes 5-4/10",
                            "bytes 0-/10", "bytes -5/10", "bytes 0-9", "bytes /", "items 0-9/10"}) {
    EXPECT_FALSE(parse_content_range(value)) << value;
  }
}

}  // namespace
}  // namespace sepia::http
