// Checks that config/sepia.toml and docs/reference/configuration.md agree with the table of
// settings.

#include <set>

#include "sepia/util/text.hpp"

#include "fixture.hpp"
#include "table.hpp"

namespace sepia::config {
namespace {

using Reference = ConfigTest;
using testing::UnorderedElementsAreArray;

std::string source_file(std::string_view name) {
  return test::read_file(std::filesystem::path(SEPIA_SOURCE_DIR) / name);
}

template <typename Rule>
std::set<std::string> rule_keys() {
  Rule rule;
  const Table table = table_of(rule);
  std::set<std::string> keys;
  for (const Setting& setting : table.settings()) keys.insert(setting.key);
  return keys;
}

bool holds_rules(std::string_view key) {
  return key.ends_with(".rules") || key == "cache.mirrors";
}

// In the sample, a commented-out setting follows its # directly, while prose follows a space.
std::string_view uncommented(std::string_view line) {
  return line.starts_with('#') && !line.starts_with("# ") ? line.substr(1) : line;
}

TEST_F(Reference, TheSampleLoadsAsItIsAndSetsNothing) {
  EXPECT_THAT(load_text(source_file("config/sepia.toml")).origins, testing::IsEmpty());
}

TEST_F(Reference, TheSampleHasEverySettingAtItsDefault) {
  std::set<std::string> expected = rule_keys<cache::UrlRule>();
  expected.merge(rule_keys<acl::AccessRule>());
  expected.merge(rule_keys<cache::MirrorRule>());
  for (const Description& setting : describe({})) {
    if (holds_rules(setting.key)) continue;
    expected.insert(fmt::format("{} = {}{}", setting.key, setting.default_value,
                                setting.reloadable ? "" : " (restart)"));
  }

  const std::string sample = source_file("config/sepia.toml");
  std::set<std::string> found;
  std::string section;
  std::string_view previous;
  for (const std::string_view raw : split(sample, '\n')) {
    const std::string_view line = uncommented(raw);
    const bool restart = std::exchange(previous, raw).ends_with("(restart)");
    if (line.starts_with('[')) {
      section = line.substr(line.rfind('[') + 1, line.find(']') - line.rfind('[') - 1);
    } else if (line != raw && holds_rules(section)) {
      found.insert(fmt::format("{}.{}", section, split(line, ' ')[0]));
    } else if (line != raw) {
      found.insert(fmt::format("{}.{}{}", section, line, restart ? " (restart)" : ""));
    }
  }
  EXPECT_THAT(found, UnorderedElementsAreArray(expected));
}

TEST_F(Reference, TheSampleLoadsUncommentedAndSoDoesItsListing) {
  const std::string sample = source_file("config/sepia.toml");
  std::string text;
  for (const std::string_view line : split(sample, '\n')) text.append(uncommented(line)) += '\n';
  sources_.overrides = {{"auth.htpasswd", directory_ / "users"}};
  const Settings settings = load_text(text);
  const Settings again = load_text(to_toml(settings));
  for (const Description& setting : describe(settings)) {
    EXPECT_EQ(shown(again, setting.key), setting.value);
    if (holds_rules(setting.key) || setting.key == "cache.dir" || setting.key == "auth.htpasswd") {
      continue;
    }
    EXPECT_EQ(setting.value, setting.default_value) << setting.key;
  }
}

TEST_F(Reference, TheManualHasEverySettingWithItsTypeDefaultAndMark) {
  std::vector<std::string> expected;
  for (const Description& setting : describe({})) {
    expected.push_back(fmt::format("| `{}` | {} | `{}` | {} ", setting.key, setting.type,
                                   setting.default_value,
                                   setting.reloadable ? "reload" : "restart"));
  }
  const std::string manual = source_file("docs/reference/configuration.md");
  std::vector<std::string> found;
  for (const std::string_view line : split(manual, '\n')) {
    const auto cells = split(line, '|');
    if (!line.starts_with("| `") || cells.size() != 7) continue;
    found.emplace_back(line.data(), cells[5].data() - 1);
  }
  EXPECT_THAT(found, UnorderedElementsAreArray(expected));
}

TEST_F(Reference, TheManualHasEveryKeyOfARule) {
  const std::string manual = source_file("docs/reference/configuration.md");
  const auto keys_under = [&](std::string_view heading, std::string_view prefix) {
    const std::string_view rest = std::string_view(manual).substr(manual.find(heading));
    std::set<std::string> keys;
    for (const std::string_view line : split(rest.substr(0, rest.find("\n##")), '\n')) {
      if (line.starts_with("| `")) keys.insert(fmt::format("{}.{}", prefix, split(line, '`')[1]));
    }
    return keys;
  };
  EXPECT_EQ(keys_under("### Cache rules", "cache.rules"), rule_keys<cache::UrlRule>());
  EXPECT_EQ(keys_under("### Mirror rules", "cache.mirrors"), rule_keys<cache::MirrorRule>());
  EXPECT_EQ(keys_under("### Access rules", "access.rules"), rule_keys<acl::AccessRule>());
}

TEST_F(Reference, TheManualsExamplesLoad) {
  const std::string manual = source_file("docs/reference/configuration.md");
  const std::string fence = "```toml\n";
  ASSERT_THAT(manual, testing::HasSubstr(fence));
  for (std::size_t at = 0; (at = manual.find(fence, at)) != std::string::npos;) {
    at += fence.size();
    EXPECT_EQ(error_for(manual.substr(at, manual.find("```", at) - at)), "no error");
  }
}

}  // namespace
}  // namespace sepia::config
