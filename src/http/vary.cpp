// Parses the Vary field, and builds the selector by which requests are matched to a variant.

#include "sepia/http/vary.hpp"

#include <set>
#include <utility>

#include <fmt/format.h>

#include "names.hpp"

namespace sepia::http {
namespace {

constexpr std::size_t kMaxVaryNames = 32;

// Appends a field's value. Letter case and spacing are normalised only in the Accept-* fields in
// which they are known to mean nothing. Order is always kept: some origins read it as preference.
void append_normalised(std::string& out, std::string_view name, std::string_view value) {
  if (!is_one_of(name, {"accept-encoding", "accept-language", "accept-charset"})) {
    out += value;
    return;
  }
  const char* separator = "";
  for (auto item = next_element(value); !item.empty(); item = next_element(value)) {
    out += std::exchange(separator, ",");
    for (std::size_t end = 0; end != std::string_view::npos; item.remove_prefix(end + 1)) {
      end = item.find(';');
      for (const char c : trim(item.substr(0, end))) out += to_lower(c);
      if (end != std::string_view::npos) out += ';';
    }
  }
}

}  // namespace

std::optional<std::string> vary_names(const Fields& response) {
  std::set<std::string> names;
  bool matchable = true;
  response.for_each_element("Vary", [&](std::string_view name) {
    matchable = matchable && name != "*" && is_token(name) && names.size() < kMaxVaryNames;
    if (matchable) names.insert(to_lower(name));
  });
  if (!matchable) return std::nullopt;
  return fmt::to_string(fmt::join(names, ","));
}

// A line per name: empty if the field is absent, else "=" and its value. Values hold no line end,
// so requests that differ in these fields cannot have the same selector.
std::string variant_selector(std::string_view names, const Fields& request) {
  std::string selector;
  for (auto name = next_element(names); !name.empty(); name = next_element(names)) {
    if (const auto value = request.joined(name)) {
      selector += '=';
      append_normalised(selector, name, *value);
    }
    selector += '\n';
  }
  return selector;
}

}  // namespace sepia::http
