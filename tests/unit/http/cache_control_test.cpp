// Tests the parsing of Cache-Control and Pragma, malformed values included.

#include "sepia/http/cache_control.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

CacheControl directives_of(const std::string& value) {
  return CacheControl::of_response(fields("Cache-Control: " + value));
}

TEST(Directives, ReadSecondsAndTakeAnInvalidNumberAsZero) {
  const std::vector<std::pair<const char*, std::optional<Seconds>>> cases{
      {"max-age=60", 60s},
      {"MaX-aGe=0060", 60s},
      {"max-age=\"60\"", 60s},
      {"foo, max-age=60, max-age=1", 60s},
      {"max-age=2147483647", kMaxDelta - 1s},
      {"max-age=2147483649", kMaxDelta},
      {"max-age=99999999999999999999999", kMaxDelta},
      {"max-age='60'", 0s},
      {"max-age=-60", 0s},
      {"max-age=6.5", 0s},
      {"max-age", 0s},
      {"x-max-age=60", std::nullopt},
      {"foo=\"a, max-age=60\"", std::nullopt}};
  for (const auto& [value, expected] : cases) {
    EXPECT_EQ(directives_of(value).max_age, expected) << value;
  }
  EXPECT_EQ(directives_of("max-stale").max_stale, kMaxDelta);
  EXPECT_EQ(directives_of("max-stale=5, max-stale").max_stale, 5s);
}

TEST(Directives, NoCacheMayNameFields) {
  const CacheControl named = directives_of("no-cache=\"A, b\"");
  EXPECT_FALSE(named.no_cache);
  EXPECT_THAT(named.no_cache_fields, testing::ElementsAre("A", "b"));
  for (const char* value :
       {"No-Cache", "no-cache=\"\"", "no-cache=\"a b\"", "no-cache=a,no-cache"}) {
    EXPECT_TRUE(directives_of(value).no_cache) << value;
  }
}

TEST(Directives, NoCacheWithAnEmptyListCoversTheWholeResponse) {
  EXPECT_TRUE(directives_of("no-cache=\",\"").no_cache);
}

TEST(Directives, AMalformedProhibitionStillApplies) {
  for (const char* value : {"private=\"Set-Cookie\"", "private; max-age=60", "max-age=60 private",
                            "a=\"unclosed, private", "a=\"x\" private b=\"y\""}) {
    EXPECT_TRUE(directives_of(value).is_private) << value;
  }
  EXPECT_FALSE(directives_of("a=\"x, private\"").is_private);
  EXPECT_FALSE(directives_of("a=\"x\\\" private\"").is_private);
  EXPECT_FALSE(directives_of("public; max-age=60").is_public);
}

TEST(Directives, PragmaCountsOnlyInARequestWithoutCacheControl) {
  EXPECT_TRUE(CacheControl::of_request(fields("Pragma: No-Cache")).no_cache);
  EXPECT_FALSE(CacheControl::of_request(fields("Pragma: no-cache\nCache-Control: a")).no_cache);
  EXPECT_FALSE(CacheControl::of_response(fields("Pragma: no-cache")).no_cache);
}

TEST(Directives, OrderLinesAndUnknownOnesDoNotMatter) {
  check_property([] {
    const auto unknown = [] {
      return any_text({"a,", "b=1,", " ,", "c=\"no-store, s-maxage=1\",", "\nCache-Control: "}, 4);
    };
    const std::int64_t seconds = any_number(0, kMaxDelta.count());
    std::string first = fmt::format("s-maxage={},", seconds);
    std::string second = "Must-Revalidate,";
    if (any_number(0, 1) == 1) std::swap(first, second);
    const CacheControl read = directives_of(unknown() + first + unknown() + second + unknown());
    RC_ASSERT(read.s_maxage == Seconds(seconds) && read.must_revalidate && !read.no_store);
  });
}

TEST(Directives, NoStoreOnALineOfItsOwnSurvivesAnyOtherLine) {
  check_property([] {
    const std::string noise = any_text({"\"", "\\", ",", "=", " ", ";", "max-age", "no-cache"});
    RC_ASSERT(directives_of(noise + "\nCache-Control: no-store").no_store);
    RC_ASSERT(directives_of("no-store," + noise).no_store);
  });
}

}  // namespace
}  // namespace sepia::http
