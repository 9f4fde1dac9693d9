// Matches URLs against cache rules, and maps the URLs of mirrors to shared keys where that is safe.

#include "sepia/cache/url_rules.hpp"

#include <algorithm>
#include <array>

#include <re2/re2.h>

#include "sepia/http/package_index.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/percent.hpp"

namespace sepia::cache {
namespace {

std::shared_ptr<const RE2> compile_pattern(const std::string& text) {
  RE2::Options options(RE2::Latin1);  // A URL is bytes, and need not be UTF-8.
  options.set_log_errors(false);
  auto pattern = std::make_shared<const RE2>(text, options);
  if (!pattern->ok()) throw Error("cache rule \"{}\": {}", text, pattern->error());
  return pattern;
}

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

// Removes the named parameters from `query`, which is empty or starts with "?". Returns null if one
// of them holds a semicolon, which some servers read as the start of another parameter.
std::optional<std::string> without_parameters(std::string_view query,
                                              const std::vector<std::string>& names) {
  if (query.empty() || names.empty()) return std::string(query);
  std::string kept;
  for (const std::string_view parameter : split(query.substr(1), '&')) {
    if (std::ranges::count(names, parameter.substr(0, parameter.find('='))) == 0) {
      kept.append(kept.empty() ? "?" : "&").append(parameter);
    } else if (parameter.find(';') != std::string_view::npos) {
      return std::nullopt;
    }
  }
  return kept;
}

}  // namespace

UrlRules::UrlRules(const std::vector<UrlRule>& rules, const std::vector<MirrorRule>& mirrors) {
  for (const UrlRule& rule : rules) {
    rules_.push_back({compile_pattern(rule.pattern), {rule.store, rule.heuristic}});
  }
  for (const MirrorRule& rule : mirrors) {
    Mirror mirror{.drop_parameters = rule.drop_parameters};
    for (const std::string& index : rule.indexes) mirror.indexes.push_back(compile_pattern(index));
    for (const std::string& prefix : rule.prefixes) {
      mirror.prefix = http::Url::parse(prefix).value();
      mirror.key_prefix =
          fmt::format("mirror+{}://{}/", mirror.prefix.secure() ? "https" : "http", rule.name);
      mirrors_.emplace(mirror.prefix.text(), mirror);
    }
  }
}

UrlPolicy UrlRules::policy_for(const http::Url& url, bool /*has_login*/) const {
  const auto rule = std::ranges::find_if(rules_, [&](const Compiled& candidate) {
    return RE2::PartialMatch(url.text(), *candidate.pattern);
  });
  UrlPolicy url_policy = rule != rules_.end()
                             ? rule->url_policy
                             : UrlPolicy{.heuristic = http::Heuristic::for_url(url.text())};
  apply_mirrors(url, url_policy);
  return url_policy;
}

// No prefix starts with another, so only the last that sorts before the URL can match.
const UrlRules::Mirror* UrlRules::mirror_of(std::string_view url) const {
  auto found = mirrors_.upper_bound(url);
  if (found == mirrors_.begin()) return nullptr;
  --found;
  return url.starts_with(found->first) ? &found->second : nullptr;
}

void UrlRules::apply_mirrors(const http::Url& url, UrlPolicy& url_policy) const {
  const Mirror* mirror = mirror_of(url.text());
  if (mirror == nullptr) return;
  const auto rest = std::string_view(url.text()).substr(mirror->prefix.text().size());
  const std::string_view path = rest.substr(0, rest.find('?'));

  const std::string decoded = percent_decode(path);
  url_policy.always_validate =
      changes_in_place(std::string(mirror->prefix.path_and_query()) + decoded) ||
      std::ranges::any_of(mirror->indexes,
                          [&](const Pattern& index) { return RE2::PartialMatch(decoded, *index); });
  if (url_policy.always_validate || !stays_below_prefix(path)) return;

  if (const auto query = without_parameters(rest.substr(path.size()), mirror->drop_parameters)) {
    url_policy.shared_key = fmt::format("{}{}{}", mirror->key_prefix, path, *query);
    url_policy.mirror_url = url.text();
  }
}

std::vector<UrlRules::Mapping> UrlRules::mappings() const {
  std::vector<Mapping> all;
  all.reserve(mirrors_.size());
  for (const auto& [text, mirror] : mirrors_) all.push_back({mirror.prefix, mirror.key_prefix});
  return all;
}

}  // namespace sepia::cache
