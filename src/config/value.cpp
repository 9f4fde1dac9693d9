// Parses TOML into Values, and words the errors for bad syntax and bad values.

#include "value.hpp"

#include <toml++/toml.h>

#include "sepia/util/error.hpp"
#include "sepia/util/file.hpp"
#include "sepia/util/text.hpp"

namespace sepia::config {
namespace {

using Kind = Value::Kind;

// No setting is nested more deeply. Deeper lists and tables are left empty, and are then refused.
constexpr int kMaxValueDepth = 6;

// Converts a TOML node. `place` supplies the key, the origin and the directories. If `in_file`, the
// node's line number is appended to the origin.
Value convert(const toml::node& node, const Value& place, bool in_file, int depth = 0) {
  Value value = place;
  if (in_file) value.origin += fmt::format(":{}", node.source().begin.line);
  const auto scalar = [&](Kind kind, std::string text) {
    value.kind = kind;
    value.text = std::move(text);
    return value;
  };
  if (const auto* text = node.as_string()) return scalar(Kind::string, **text);
  if (const auto* number = node.as_integer())
    return scalar(Kind::integer, std::to_string(**number));
  if (const auto* real = node.as_floating_point())
    return scalar(Kind::real, fmt::to_string(**real));
  if (const auto* flag = node.as_boolean()) return scalar(Kind::boolean, fmt::to_string(**flag));
  if (node.is_value()) return scalar(Kind::date, "");

  value.kind = node.is_array() ? Kind::list : Kind::table;
  if (depth == kMaxValueDepth) return value;
  if (const auto* list = node.as_array()) {
    for (const toml::node& item : *list) {
      value.items.push_back(convert(item, place, in_file, depth + 1));
    }
    return value;
  }
  for (const auto& [name, member] : *node.as_table()) {
    Value inner = place;
    inner.key += fmt::format("{}{}", place.key.empty() ? "" : ".", name.str());
    value.items.push_back(convert(member, inner, in_file, depth + 1));
  }
  return value;
}

std::string explain_syntax(const toml::parse_error& error, std::string_view text) {
  const auto lines = split(text, '\n');
  const std::size_t number = error.source().begin.line;
  const std::string line = to_lower(number - 1 < lines.size() ? lines[number - 1] : "");
  // The parser quotes what it saw, which here may be part of a secret.
  const bool secret =
      line.find("token") != std::string::npos || line.find("parent") != std::string::npos;
  std::string_view cause = error.description();
  if (secret) cause = cause.substr(0, cause.find('\''));
  if (cause.ends_with(", saw ")) cause.remove_suffix(6);

  const std::size_t equals = line.find('=');
  const bool unquoted = equals != std::string::npos && error.source().begin.column > equals + 1 &&
                        line.find_first_of("\"'") == std::string::npos &&
                        cause.find("redefine") == std::string_view::npos &&
                        cause.find("space or tab") == std::string_view::npos;
  return printable(trim(cause)) + (unquoted ? "; text, sizes and durations need quotes" : "");
}

std::string show_given(const Value& value) {
  constexpr std::size_t kShown = 100;
  switch (value.kind) {
    case Kind::list:
      return value.items.empty() ? "an empty list" : "a list";
    case Kind::table:
      return "a table";
    case Kind::date:
      return "a date or time";
    case Kind::bare:
    case Kind::string:
      return fmt::format("\"{}{}\"", printable(value.text.substr(0, kShown)),
                         value.text.size() > kShown ? "..." : "");
    default:
      return value.text;
  }
}

}  // namespace

std::vector<Value> Value::as_list() const {
  if (kind == Kind::list) return items;
  if (kind != Kind::bare) return {*this};
  std::vector<Value> list;
  for (const std::string_view piece : split(text, ',')) {
    if (!trim(piece).empty()) list.emplace_back(*this).text = trim(piece);
  }
  return list;
}

void Value::fail(std::string_view problem) const {
  throw Error("{}: {}: {}", printable(origin), printable(key), problem);
}

void Value::expected(std::string_view what) const {
  fail(secret ? fmt::format("expected {}", what)
              : fmt::format("expected {}, got {}", what, show_given(*this)));
}

Value read_toml(std::string_view text, const Value& place) {
  try {
    return convert(toml::parse(text), place, true);
  } catch (const toml::parse_error& error) {
    throw Error("{}:{}: not valid TOML: {}", printable(place.origin), error.source().begin.line,
                explain_syntax(error, text));
  }
}

Value read_toml_file(const std::filesystem::path& file, const std::filesystem::path& home) {
  const std::string text = read_text_file(file);
  return read_toml(
      text,
      {.origin = file, .directory = std::filesystem::absolute(file).parent_path(), .home = home});
}

Value read_toml_or_bare(const Value& bare) {
  try {
    const toml::table table = toml::parse("value = " + bare.text);
    if (table.size() != 1) return bare;
    Value value = convert(*table.get("value"), bare, false);
    if (value.kind != Kind::string && table["value"].is_value()) value.typed = bare.text;
    return value;
  } catch (const toml::parse_error&) {
    return bare;
  }
}

}  // namespace sepia::config
