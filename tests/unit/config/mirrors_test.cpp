// Tests the validation of mirror rules, and that rules written for the first release still load.

#include <fmt/format.h>

#include "fixture.hpp"

namespace sepia::config {
namespace {

using MirrorSettings = ConfigTest;
using testing::HasSubstr;
using testing::StartsWith;

std::string mirror_rule(std::string_view name, std::string_view prefix) {
  return fmt::format("[[cache.mirrors]]\nname = '{}'\nprefixes = ['{}']\n", name, prefix);
}

// The first release had preset files of this form, which sites appended to their settings.
TEST_F(MirrorSettings, AnAppendedPresetLoadsBesideItsProfile) {
  sources_.overrides = {{"cache.profiles", "debian,ubuntu"}};
  const Settings settings =
      load_text(test::read_file(std::filesystem::path(SEPIA_SOURCE_DIR) / "config/sepia.toml") + R"(
[[cache.mirrors]]
name = "debian"
prefixes = [
  "http://deb.example/debian/",
  "http://ftp.de.example/debian/",
]

[[cache.mirrors]]
name = "debian-security"
prefixes = ["http://deb.example/debian-security/"]
)");
  EXPECT_EQ(settings.proxy.mirrors.size(), 2U);
}

TEST_F(MirrorSettings, AWildcardIsRefusedWhereStrangersCanGetAHost) {
  const auto error_with = [&](std::string_view domain) {
    return error_for(fmt::format("[[cache.mirrors]]\nname = 'm'\ndomains = ['{}']", domain));
  };
  for (const char* domain : {".org", "*.co.uk", ".cloudfront.net", ".s3.amazonaws.com"}) {
    EXPECT_THAT(error_with(domain), StartsWith("sepia.toml:3: cache.mirrors.domains: anyone can"));
  }
  EXPECT_EQ(error_with(".cdn.example"), "no error");
  EXPECT_EQ(error_with("d1.cloudfront.net"), "no error");
}

TEST_F(MirrorSettings, APrefixThatCouldMatchOtherHostsIsRefusedAtItsLine) {
  for (const char* prefix :
       {"http://*.org/debian/", "http://.debian.org/", "^http://a/", "http://a.org",
        "a.org/debian/", "http://a.org/debian", "http://a.org/x/../", "http://a.org/%2e%2e/",
        "http://a.org@b.org/", "http://a.org/?x=/", "ftp://a.org/"}) {
    EXPECT_THAT(error_for(mirror_rule("m", prefix)),
                StartsWith("sepia.toml:3: cache.mirrors.prefixes: "))
        << prefix;
  }
}

TEST_F(MirrorSettings, RulesMayNotOverlapOrShareAName) {
  const std::string first = mirror_rule("m", "http://a/x/");
  EXPECT_EQ(error_for(first + mirror_rule("n", "http://A:80/")),
            "sepia.toml:6: cache.mirrors.prefixes: http://a/ overlaps http://a/x/");
  EXPECT_THAT(error_for(first + mirror_rule("m", "http://b/")),
              StartsWith("sepia.toml:5: cache.mirrors.name: another rule"));
  EXPECT_THAT(error_for(mirror_rule("m/pool", "http://b/")), StartsWith("sepia.toml:2: "));
  EXPECT_THAT(error_for("[[cache.mirrors]]\nname = 'm'"), HasSubstr("has no prefixes"));
}

TEST_F(MirrorSettings, DroppingParametersRequiresPublicContent) {
  const std::string rule = mirror_rule("m", "http://a/") + "drop_parameters = ['sig']\n";
  EXPECT_THAT(error_for(rule), StartsWith("sepia.toml:4: cache.mirrors.drop_parameters: "));
  EXPECT_EQ(error_for(rule + "public = true"), "no error");
}

TEST_F(ConfigTest, PrefetchNeedsPageAnalysis) {
  EXPECT_THAT(error_for("prefetch.enabled = true\nanalysis.enabled = false"),
              StartsWith("sepia.toml:1: prefetch.enabled: prefetch needs page analysis"));
}

}  // namespace
}  // namespace sepia::config
