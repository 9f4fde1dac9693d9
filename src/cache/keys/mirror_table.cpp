// Maps the URLs of mirrors to shared keys, where that is safe.

#include "keys/mirror_table.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "sepia/http/package_index.hpp"
#include "sepia/util/percent.hpp"

namespace sepia::cache {
namespace {

// Whether every server treats the path segment as a plain file name. Some servers decode twice,
// read a backslash as a slash, drop what follows a semicolon, or fold other characters into dots.
bool is_plain_segment(std::string_view segment) {
  const std::string name = percent_decode(segment);
  return name.find_first_not_of(". ") != std::string::npos &&
         name.find_first_of("/\\%;?#") == std::string::npos &&
         std::ranges::all_of(name, [](char c) { return c >= ' ' && c <= '~'; });
}

bool stays_below_prefix(std::string_view path) {
  auto segments = split(path, '/');
  if (segments.back() == ".") return false;
  if (segments.back().empty()) segments.pop_back();
  std::erase(segments, ".");  // apt sends these for flat repositories.
  return std::ranges::all_of(segments, is_plain_segment);
}

// Whether a file's content changes under one name, so that mirrors differ in it while they catch
// up. That holds for package indexes and for directory listings. `path` is the URL's whole path.
bool changes_in_place(std::string_view path) {
  const std::string_view file = path.substr(path.rfind('/') + 1);
  return file.empty() || iequals(file.substr(0, file.find('.')), "index") ||
         http::is_package_index(path);
}

}  // namespace

std::string MirrorTable::Group::key_prefix(bool secure) const {
  return fmt::format("mirror+{}://{}/", secure ? "https" : "http", name);
}

bool MirrorTable::Group::has_host_of(const http::Url& url) const {
  return url.port() == (url.secure() ? 443 : 80) && domains.contains(url.host());
}

std::optional<MirrorTable::Match> MirrorTable::Group::match(const http::Url& url,
                                                            std::size_t prefix_size,
                                                            const UrlRule* url_rule) const {
  const std::string_view text = std::string_view(url.text()).substr(0, url.text().find('?'));
  const std::string_view path = text.substr(prefix_size);
  const std::string decoded = percent_decode(path);
  if (!paths.empty() && !paths.first_match(decoded)) return std::nullopt;

  Match found{.is_index = indexes.first_match(decoded).has_value(),
              .drop_parameters = &rule.drop_parameters};
  if (url_rule != nullptr && (url_rule->index || url_rule->immutable)) {
    found.is_index |= url_rule->index;
  } else {
    found.is_index |= changes_in_place(percent_decode(text.substr(url.origin().size())));
  }
  if (!found.is_index && stays_below_prefix(path))
    found.key = key_prefix(url.secure()).append(path);
  return found;
}

void MirrorTable::add(const MirrorRule& rule, std::string name) {
  Group& group = groups_.emplace_back(
      Group{std::move(name), rule, PatternList(rule.indexes), PatternList(rule.paths)});
  for (const std::string& domain : rule.domains) group.domains.add(domain);
  if (!rule.domains.empty()) groups_with_domains_.push_back(&group);
  for (const std::string& prefix : rule.prefixes) {
    const http::Url url = http::Url::parse(prefix).value();
    prefixes_.emplace(url.text(), Prefix{url, &group});
  }
}

std::optional<MirrorTable::Match> MirrorTable::match(const http::Url& url,
                                                     const UrlRule* rule) const {
  // No prefix starts with another, so only the last that sorts before the URL can match.
  if (const auto after = prefixes_.upper_bound(url.text()); after != prefixes_.begin()) {
    const auto& [text, prefix] = *std::prev(after);
    if (url.text().starts_with(text)) return prefix.group->match(url, text.size(), rule);
  }
  for (const Group* group : groups_with_domains_) {
    if (!group->has_host_of(url)) continue;
    if (auto found = group->match(url, url.origin().size() + 1, rule)) {
      found->by_domain = true;
      return found;
    }
  }
  return std::nullopt;
}

std::vector<std::string> MirrorTable::key_prefixes_under(const http::Url& prefix) const {
  std::vector<std::string> found;
  for (const auto& [text, mirror] : prefixes_) {
    const std::string key_prefix = mirror.group->key_prefix(mirror.url.secure());
    if (text.starts_with(prefix.text())) {
      found.push_back(key_prefix);
    } else if (prefix.text().starts_with(text)) {
      found.push_back(key_prefix + prefix.text().substr(text.size()));
    }
  }
  for (const Group* group : groups_with_domains_) {
    if (!group->has_host_of(prefix)) continue;
    found.push_back(group->key_prefix(prefix.secure()).append(prefix.path_and_query().substr(1)));
  }
  return found;
}

std::vector<std::string> MirrorTable::key_prefixes_on_host(std::string_view pattern) const {
  DomainSet hosts;
  hosts.add(pattern);
  std::vector<std::string> found;
  for (const auto& [text, mirror] : prefixes_) {
    if (hosts.contains(mirror.url.host())) {
      found.push_back(mirror.group->key_prefix(mirror.url.secure()));
    }
  }
  // Two patterns have a host in common if either matches the name in the other.
  const auto is_selected = [&](const std::string& domain) {
    return hosts.contains(DomainSet::Pattern::parse(domain).name);
  };
  for (const Group* group : groups_with_domains_) {
    if (group->domains.contains(DomainSet::Pattern::parse(pattern).name) ||
        std::ranges::any_of(group->rule.domains, is_selected)) {
      found.insert(found.end(), {group->key_prefix(false), group->key_prefix(true)});
    }
  }
  return found;
}

}  // namespace sepia::cache
