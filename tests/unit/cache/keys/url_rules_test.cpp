// Tests the cache keys that mirror rules give to URLs.

#include "sepia/cache/url_rules.hpp"

#include <gtest/gtest.h>

namespace sepia::cache {
namespace {

TEST(UrlRules, SharedKeysKeepSchemesApartAndAreNoUrls) {
  const UrlRules rules({},
                       {{.name = "m", .prefixes = {"http://a/x/", "https://a/x/", "http://b/"}}});
  const auto key = [&](std::string_view url) {
    return rules.key_of(http::Url::parse(url).value());
  };
  EXPECT_EQ(key("http://A:80/x/f"), "mirror+http://m/f");
  EXPECT_EQ(key("http://b/f"), "mirror+http://m/f");
  EXPECT_EQ(key("https://a/x/f"), "mirror+https://m/f");
  EXPECT_FALSE(http::Url::parse(key("http://b/f")));
  for (const char* url : {"https://b/f", "http://b.example/f", "http://b:81/f", "http://a/xy/f",
                          "http://m/f", "http://c/http://b/f"}) {
    EXPECT_EQ(key(url), url);
  }
}

}  // namespace
}  // namespace sepia::cache
