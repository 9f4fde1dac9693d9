// Reads the built-in profiles, with the same code and checks as a site's own rules.

#include "sepia/config/profiles.hpp"

#include "sepia/util/toml_string.hpp"

#include "cache_rules.hpp"
#include "table.hpp"

namespace sepia::config {
namespace {

struct ProfileFile {
  std::string_view name;
  std::string_view text;
};

constexpr ProfileFile kProfileFiles[] = {
#include "profiles.inc"
};

cache::Profile read_profile(const ProfileFile& file) {
  cache::Profile profile{.name = std::string(file.name)};
  const Table table = table_of(profile);
  for (const Value& section : read_toml(file.text, {.origin = profile.name + ".toml"}).items) {
    for (const Value& member : section.items) table.set(member);
  }
  return profile;
}

cache::Profile profile_named(const Value& value) {
  const std::string given = types::read_text(value, "a profile's name");
  std::vector<std::string> names;
  for (const cache::Profile& profile : built_in_profiles()) {
    if (profile.name == given || std::ranges::count(profile.aliases, given) > 0) return profile;
    names.push_back(profile.name);
  }
  value.expected(fmt::format("one of {}", fmt::join(names, ", ")));
}

}  // namespace

const std::vector<cache::Profile>& built_in_profiles() {
  static const std::vector<cache::Profile> profiles = [] {
    std::vector<cache::Profile> all;
    for (const ProfileFile& file : kProfileFiles) all.push_back(read_profile(file));
    return all;
  }();
  return profiles;
}

Type<cache::Profile> profile_name() {
  return {"name", profile_named,
          [](const cache::Profile& profile) { return toml_string(profile.name); }};
}

}  // namespace sepia::config
