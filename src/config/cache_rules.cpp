// Reads and checks the parts of cache rules and mirror rules.

#include "cache_rules.hpp"

#include <array>
#include <set>

#include "sepia/http/url.hpp"
#include "sepia/util/domain_set.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/toml_string.hpp"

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
    value.expected(R"(the plain URL of a directory, such as "http://packages.example/debian/")");
  }
  return url->text();
}

// Domains under which any customer of a CDN or a cloud can get a host. The list catches the likely
// mistakes, and cannot be complete.
constexpr auto kSharedDomains = std::to_array<std::string_view>({"akadns.net",
                                                                 "akamai.net",
                                                                 "akamaiedge.net",
                                                                 "akamaihd.net",
                                                                 "akamaized.net",
                                                                 "aliyuncs.com",
                                                                 "amazonaws.com",
                                                                 "appspot.com",
                                                                 "azureedge.net",
                                                                 "azurefd.net",
                                                                 "azurewebsites.net",
                                                                 "b-cdn.net",
                                                                 "cdn77.org",
                                                                 "cloudflare.net",
                                                                 "cloudflarestorage.com",
                                                                 "cloudfront.net",
                                                                 "digitaloceanspaces.com",
                                                                 "edgecastcdn.net",
                                                                 "edgekey.net",
                                                                 "edgesuite.net",
                                                                 "fastly.net",
                                                                 "fastlylb.net",
                                                                 "footprint.net",
                                                                 "github.io",
                                                                 "githubusercontent.com",
                                                                 "gitlab.io",
                                                                 "googleapis.com",
                                                                 "googleusercontent.com",
                                                                 "herokuapp.com",
                                                                 "hwcdn.net",
                                                                 "llnwd.net",
                                                                 "netlify.app",
                                                                 "pages.dev",
                                                                 "r2.dev",
                                                                 "trafficmanager.net",
                                                                 "vercel.app",
                                                                 "windows.net",
                                                                 "workers.dev"});

// Whether hosts under `domain` have many owners, as under "org", "co.uk" or a CDN's domain.
bool has_many_owners(const std::string& domain) {
  constexpr auto kSecondLevels =
      std::to_array<std::string_view>({"ac", "co", "com", "edu", "gov", "ne", "net", "or", "org"});
  const auto labels = split(domain, '.');
  if (labels.size() == 1) return true;
  if (labels.size() == 2 && labels[1].size() == 2 &&
      std::ranges::count(kSecondLevels, labels[0]) > 0) {
    return true;
  }
  return std::ranges::any_of(kSharedDomains, [&](std::string_view shared) {
    return domain == shared || domain.ends_with(fmt::format(".{}", shared));
  });
}

std::string read_mirror_domain(const Value& value) {
  std::string given = types::domain().read(value);
  const auto pattern = DomainSet::Pattern::parse(given);
  if (pattern.subdomains && has_many_owners(pattern.name)) {
    value.fail(fmt::format(
        "anyone can get a host under {}, and could fill the shared copy; list each host in full",
        pattern.name));
  }
  return given;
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
  return {"URL", read_prefix, toml_string};
}

Type<std::string> mirror_domain() {
  return {"domain", read_mirror_domain, toml_string};
}

Type<std::string> parameter_name() {
  return types::text("the name of a query parameter", is_unreserved_word);
}

void check_url_rules(const std::vector<cache::UrlRule>& rules, const Value& given) {
  const std::vector<Value> values = given.as_list();
  for (std::size_t i = 0; i < rules.size(); ++i) {
    const cache::UrlRule& rule = rules[i];
    if (rule.heuristic.min > rule.heuristic.max) {
      find_member(values[i], "min")
          ->expected(fmt::format("no more than the rule's max of {}",
                                 format_duration(rule.heuristic.max)));
    }
    if (rule.index && rule.immutable) {
      find_member(values[i], "index")->fail("an index changes, so it cannot also be immutable");
    }
  }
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
    if (rule.prefixes.empty() && rule.domains.empty()) {
      values[i].fail("the rule has no prefixes and no domains");
    }
    if (!rule.drop_parameters.empty() && !rule.is_public) {
      find_member(values[i], "drop_parameters")
          ->fail(
              "clients would get the content without a valid signature; set public = true if "
              "anyone may have it");
    }
    if (rule.prefixes.empty()) continue;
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
