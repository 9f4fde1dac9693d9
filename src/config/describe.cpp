// Lists the settings with their values and defaults, prints them as TOML, and finds the changes
// that need a restart.

#include "sepia/config/load.hpp"
#include "sepia/util/text.hpp"

#include "table.hpp"

namespace sepia::config {

std::vector<Description> describe(const Settings& settings) {
  Settings defaults;
  Settings effective = settings;
  if (!effective.token_file.empty()) effective.admin.token.clear();
  const Table default_table = table_of(defaults);
  const Table table = table_of(effective);

  std::vector<Description> all;
  for (const Setting& setting : table.settings()) {
    all.push_back({.key = setting.key,
                   .type = setting.type,
                   .reloadable = setting.reloadable,
                   .default_value = default_table.find(setting.key)->show(),
                   .value = setting.show(),
                   .origin = effective.origins[setting.key]});
  }
  return all;
}

std::vector<std::string> needs_restart(const Settings& running, const Settings& loaded) {
  const std::vector<Description> before = describe(running);
  const std::vector<Description> after = describe(loaded);
  std::vector<std::string> keys;
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (!before[i].reloadable && before[i].value != after[i].value) keys.push_back(before[i].key);
  }
  return keys;
}

std::string to_toml(const Settings& settings) {
  std::string document;
  std::string section;
  for (const Description& setting : describe(settings)) {
    const auto parts = split(setting.key, '.');
    if (parts[0] != section) {
      section = parts[0];
      document += fmt::format("{}[{}]\n", document.empty() ? "" : "\n", section);
    }
    document += fmt::format("{} = {}{}{}\n", parts[1], setting.value,
                            setting.origin.empty() ? "" : "  # ", printable(setting.origin));
  }
  return document;
}

}  // namespace sepia::config
