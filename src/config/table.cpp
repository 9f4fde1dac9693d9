// Finds a setting by its key, and suggests the nearest key for a misspelt one.

#include "table.hpp"

#include <numeric>

#include "sepia/util/text.hpp"

namespace sepia::config {
namespace {

// The Levenshtein distance, ignoring letter case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replace = diagonal + (to_lower(c) == to_lower(b[j - 1]) ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replace, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

std::string_view last_part(std::string_view key) {
  return key.substr(key.rfind('.') + 1);
}

}  // namespace

std::string suggest(std::string_view unknown, const std::vector<std::string>& names) {
  constexpr std::size_t kMaxDistance = 3;
  std::string_view nearest;
  std::size_t least = kMaxDistance + 1;
  for (const std::string& name : names) {
    // The right name in the wrong section, or the start of the right name, is a near miss too.
    const bool related = last_part(name) == last_part(unknown) || istarts_with(name, unknown);
    const std::size_t distance = std::min(edit_distance(unknown, name), related ? 2 : SIZE_MAX);
    if (distance < least) {
      least = distance;
      nearest = name;
    }
  }
  return nearest.empty() ? "" : fmt::format("; did you mean {}?", nearest);
}

const Setting* Table::find(std::string_view key) const {
  const auto found = std::ranges::find(settings_, key, &Setting::key);
  return found == settings_.end() ? nullptr : &*found;
}

void Table::set(const Value& value) const {
  if (const Setting* setting = find(value.key)) return setting->set(value);

  const std::string section = value.key.substr(0, value.key.rfind('.') + 1);
  std::vector<std::string> keys;
  std::vector<std::string_view> section_keys;
  for (const Setting& setting : settings_) {
    keys.push_back(setting.key);
    if (!section.empty() && setting.key.starts_with(section)) {
      section_keys.push_back(last_part(setting.key));
    }
  }
  std::string hint = suggest(value.key, keys);
  if (hint.empty() && !section_keys.empty()) {
    hint = fmt::format("; expected one of {}", fmt::join(section_keys, ", "));
  }
  value.fail("unknown setting" + hint);
}

}  // namespace sepia::config
