// Reads and checks the names and URL prefixes of mirror rules.

#include "mirrors.hpp"

#include <set>

#include "sepia/http/url.hpp"
#include "sepia/util/text.hpp"

namespace sepia::config {
namespace {

bool is_unreserved_word(std::string_view word) {
  return !word.empty() && std::ranges::all_of(word, [](char c) {
    return is_alpha(c) || is_digit(c) || c == '.' || c == '-' || c == '_';
  });
}

std::string read_prefix(const Value& value) {
  const std::string given = types::read_text(value, "a URL");
  if (given.find_first_of("*^$(|") != std::string::npos) {
    value.fail(
        "a wildcard or pattern could let an unlisted host fill the shared copy; list each "
        "mirror in full");
  }
  const auto url = http::Url::parse(given);
  if (!url || !given.ends_with('/') || given.find_first_of("?#@%;\\") != std::string::npos ||
      given.find("/./") != std::string::npos || given.find("/../") != std::string::npos) {
    value.expected(R"(the plain URL of a directory, such as "http://deb.debian.org/debian/")");
  }
  return url->text();
}

const Value* find_member(const Value& rule, std::string_view name) {
  const auto found =
      std::ranges::find(rule.items, fmt::format("{}.{}", rule.key, name), &Value::key);
  return found == rule.items.end() ? nullptr : &*found;
}

}  // namespace

Type<std::string> mirror_name() {
  return types::text("a name of letters, digits, dots, hyphens and underscores",
                     is_unreserved_word);
}

Type<std::string> mirror_prefix() {
  return {"URL", read_prefix, quote};
}

Type<std::string> parameter_name() {
  return types::text("the name of a query parameter", is_unreserved_word);
}

void check_mirror_rules(const std::vector<cache::MirrorRule>& rules, const Value& given) {
  const std::vector<Value> values = given.as_list();
  std::set<std::string_view> names;
  std::vector<std::string_view> prefixes;
  for (std::size_t i = 0; i < rules.size(); ++i) {
    const cache::MirrorRule& rule = rules[i];
    if (!names.insert(rule.name).second) {
      find_member(values[i], "name")->fail("another rule has this name, and would share its keys");
    }
    if (rule.prefixes.empty()) values[i].fail("the rule has no prefixes");
    if (!rule.drop_parameters.empty() && !rule.is_public) {
      find_member(values[i], "drop_parameters")
          ->fail(
              "clients would get the content without a valid signature; set public = true if "
              "anyone may have it");
    }
    const std::vector<Value> listed = find_member(values[i], "prefixes")->as_list();
    for (std::size_t j = 0; j < rule.prefixes.size(); ++j) {
      const std::string_view prefix = rule.prefixes[j];
      for (const std::string_view other : prefixes) {
        if (prefix.starts_with(other) || other.starts_with(prefix)) {
          listed[j].fail(fmt::format("{} overlaps {}", printable(prefix), printable(other)));
        }
      }
      prefixes.push_back(prefix);
    }
  }
}

}  // namespace sepia::config
