// Tests the validation of mirror rules, and that the shipped presets load.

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

TEST_F(MirrorSettings, EveryPresetLoadsAloneAndAllAfterTheSample) {
  const std::filesystem::path config = std::filesystem::path(SEPIA_SOURCE_DIR) / "config";
  std::string all = test::read_file(config / "sepia.toml");
  std::size_t rules = 0;
  for (const auto& preset : std::filesystem::directory_iterator(config / "mirrors")) {
    const std::string text = test::read_file(preset.path());
    rules += load_text(text).proxy.mirrors.size();
    all += text;
  }
  EXPECT_GE(rules, 4U);
  EXPECT_EQ(load_text(all).proxy.mirrors.size(), rules);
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
