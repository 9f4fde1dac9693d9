// Parses Cache-Control. A malformed directive may forbid caching, but never extends it.

#include "sepia/http/cache_control.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace sepia::http {
namespace {

constexpr std::size_t kMaxNoCacheFields = 32;

constexpr auto kFlagDirectives = std::to_array<std::pair<std::string_view, bool CacheControl::*>>({
    {"no-store", &CacheControl::no_store},
    {"private", &CacheControl::is_private},
    {"public", &CacheControl::is_public},
    {"must-revalidate", &CacheControl::must_revalidate},
    {"proxy-revalidate", &CacheControl::proxy_revalidate},
    {"must-understand", &CacheControl::must_understand},
    {"only-if-cached", &CacheControl::only_if_cached},
});

constexpr auto kSpanDirectives =
    std::to_array<std::pair<std::string_view, std::optional<Seconds> CacheControl::*>>({
        {"max-age", &CacheControl::max_age},
        {"s-maxage", &CacheControl::s_maxage},
        {"max-stale", &CacheControl::max_stale},
        {"min-fresh", &CacheControl::min_fresh},
        {"stale-while-revalidate", &CacheControl::stale_while_revalidate},
        {"stale-if-error", &CacheControl::stale_if_error},
    });

// Removes the quotes if the text is exactly one quoted string. Otherwise returns it unchanged.
std::string_view unquote(std::string_view text) {
  if (!text.starts_with('"')) return text;
  std::size_t end = 1;
  while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2 : 1;
  return end + 1 == text.size() ? text.substr(1, end - 1) : text;
}

void apply_no_cache(CacheControl& out, std::string_view names) {
  if (names.find_first_not_of(", \t") == std::string_view::npos) out.no_cache = true;
  for (auto name = next_element(names); !name.empty(); name = next_element(names)) {
    if (is_token(name) && out.no_cache_fields.size() < kMaxNoCacheFields) {
      out.no_cache_fields.emplace_back(name);
    } else {
      out.no_cache = true;
    }
  }
}

// A malformed directive may still be meant to forbid sharing, as in "private; max-age=60" or after
// a quote that never closes. Only such prohibitions are taken from it.
void apply_malformed(CacheControl& out, std::string_view text) {
  const std::string lower = to_lower(text);
  const auto mentions = [&](std::string_view word) {
    return lower.find(word) != std::string::npos;
  };
  out.no_store |= mentions("no-store");
  out.no_cache |= mentions("no-cache");
  out.is_private |= mentions("private");
}

void apply_directive(CacheControl& out, std::string_view directive) {
  const std::size_t equals = directive.find('=');
  const bool bare = equals == std::string_view::npos;
  const std::string_view name = trim(directive.substr(0, equals));
  const std::string_view raw = bare ? "" : directive.substr(equals + 1);
  const std::string_view argument = unquote(raw);
  const bool quoted = argument.size() != raw.size();
  if (!is_token(name) || (!bare && !quoted && !is_token(raw))) apply_malformed(out, directive);

  if (iequals(name, "no-cache")) apply_no_cache(out, argument);
  if (bare && iequals(name, "max-stale") && !out.max_stale) out.max_stale = kMaxDelta;
  for (const auto& [known, flag] : kFlagDirectives) {
    if (iequals(name, known)) out.*flag = true;
  }
  for (const auto& [known, span] : kSpanDirectives) {
    if (iequals(name, known) && !(out.*span)) {
      out.*span = parse_delta_seconds(argument).value_or(Seconds{0});
    }
  }
}

}  // namespace

std::optional<Seconds> parse_delta_seconds(std::string_view text) {
  if (text.empty() || !std::ranges::all_of(text, is_digit)) return std::nullopt;
  const auto limit = static_cast<std::uint64_t>(kMaxDelta.count());
  return Seconds(std::min(parse_unsigned(text).value_or(limit), limit));
}

CacheControl CacheControl::of_response(const Fields& fields) {
  CacheControl directives;
  fields.for_each_element("Cache-Control",
                          [&](std::string_view item) { apply_directive(directives, item); });
  return directives;
}

CacheControl CacheControl::of_request(const Fields& fields) {
  CacheControl directives = of_response(fields);
  if (fields.lists("Pragma", "no-cache") && !fields.has("Cache-Control"))
    directives.no_cache = true;
  return directives;
}

}  // namespace sepia::http
