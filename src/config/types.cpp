// The setting types for booleans, numbers, sizes, durations, text and paths.

#include "types.hpp"

#include <charconv>
#include <cmath>

#include <re2/re2.h>

#include "sepia/http/fields.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/toml_string.hpp"
#include "sepia/util/units.hpp"

namespace sepia::config::types {
namespace {

using Kind = Value::Kind;

// Unlike format_size(), it never rounds.
std::string exact_size(std::uint64_t bytes) {
  constexpr std::array kUnits{"B", "KiB", "MiB", "GiB", "TiB"};
  std::size_t unit = 0;
  for (; bytes != 0 && bytes % 1024 == 0 && unit + 1 < kUnits.size(); bytes /= 1024) ++unit;
  return fmt::format("{}{}", bytes, kUnits[unit]);
}

// Throws for a number or boolean that would be right but for its quotes.
void refuse_quotes(const Value& value) {
  if (value.kind == Kind::string) value.expected("a value without quotes");
}

std::optional<double> read_number(const Value& value) {
  const std::string_view text = value.text;
  double number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end() || !std::isfinite(number)) return std::nullopt;
  refuse_quotes(value);
  return number;
}

std::filesystem::path read_path(const Value& value) {
  const std::string text = read_text(value, "a path");
  if (text.find('\0') != std::string::npos) value.expected("a path");
  if (text.empty()) return {};
  if (!text.starts_with("~/")) return std::filesystem::absolute(value.directory / text);
  if (value.home.empty()) value.expected("a path without ~, as there is no home directory");
  return value.home.native() + text.substr(1);
}

}  // namespace

std::string read_text(const Value& value, std::string_view what) {
  if (value.typed) return *value.typed;
  if (value.kind == Kind::string || value.kind == Kind::bare) return value.text;
  value.expected(value.text.empty() ? std::string(what) : fmt::format("{}, in quotes", what));
}

Type<bool> boolean() {
  return {"boolean",
          [](const Value& value) {
            if (value.text != "true" && value.text != "false") {
              value.expected("true or false");
            }
            refuse_quotes(value);
            return value.text == "true";
          },
          [](bool flag) { return fmt::to_string(flag); }};
}

Type<std::uint32_t> integer(std::uint32_t min, std::uint32_t max) {
  return {"integer",
          [=](const Value& value) {
            const auto number = parse_unsigned(value.text);
            if (!number || *number < min || *number > max) {
              value.expected(fmt::format("a whole number from {} to {}", min, max));
            }
            refuse_quotes(value);
            return static_cast<std::uint32_t>(*number);
          },
          [](std::uint32_t number) { return fmt::to_string(number); }};
}

Type<double> weight() {
  return {"number",
          [](const Value& value) {
            const double number = read_number(value).value_or(0);
            if (number <= 0) value.expected("a number above zero");
            return number;
          },
          [](double number) { return fmt::to_string(number); }};
}

Type<double> percent() {
  return {"number",
          [](const Value& value) {
            const double number = read_number(value).value_or(-1);
            if (number < 0 || number > 10'000) value.expected("a number from 0 to 10000");
            return number / 100;
          },
          [](double share) { return fmt::format("{:g}", share * 100); }};
}

Type<std::uint64_t> size(std::uint64_t min, std::uint64_t max) {
  return {
      "size",
      [=](const Value& value) {
        const auto bytes = parse_size(value.text);
        if (!bytes) {
          value.expected("a size such as \"512MiB\", in B, KiB, MiB, GiB, TiB, kB, MB, GB or TB");
        }
        if (*bytes < min) value.expected("a size of at least " + exact_size(min));
        if (*bytes > max) value.expected("a size of at most " + exact_size(max));
        return *bytes;
      },
      [](std::uint64_t bytes) { return toml_string(exact_size(bytes)); }};
}

Type<Duration> duration(Duration min) {
  return {"duration",
          [=](const Value& value) {
            const auto time = parse_duration(value.text);
            if (!time) value.expected("a duration such as \"30s\", in ms, s, m, h or d");
            if (*time < min) value.expected("a duration of at least " + format_duration(min));
            return *time;
          },
          [](Duration time) { return toml_string(format_duration(time)); }};
}

Type<std::string> text(std::string what, std::function<bool(std::string_view)> valid) {
  return {"string",
          [what = std::move(what), valid = std::move(valid)](const Value& value) {
            std::string given = read_text(value, what);
            if (!valid(given)) value.expected(what);
            return given;
          },
          toml_string};
}

Type<std::string> one_of(const std::vector<std::string_view>& names) {
  Type<std::string> type =
      text(fmt::format("one of {}", fmt::join(names, ", ")),
           [=](std::string_view name) { return std::ranges::find(names, name) != names.end(); });
  type.name = "name";
  return type;
}

Type<std::string> token() {
  const Type<std::string> visible =
      text("a token of visible ASCII characters, with no space", [](std::string_view given) {
        return std::ranges::all_of(given, [](char c) { return c > ' ' && c <= '~'; });
      });
  return {visible.name,
          [=](Value value) {
            value.secret = true;
            return visible.read(value);
          },
          [](const std::string& secret) { return toml_string(secret.empty() ? "" : kHidden); }};
}

Type<std::string> regex() {
  return {"pattern",
          [](const Value& value) {
            std::string pattern = read_text(value, "an RE2 pattern");
            RE2::Options options(RE2::Latin1);  // As cache::UrlRules compiles it.
            options.set_log_errors(false);
            if (const RE2 compiled(pattern, options); !compiled.ok()) {
              value.expected(
                  fmt::format("an RE2 pattern ({})", printable(compiled.error().substr(0, 100))));
            }
            return pattern;
          },
          toml_string};
}

Type<std::string> method() {
  // Methods are case-sensitive, so a rule on "post" would silently never apply.
  Type<std::string> type = text("a method in capitals, such as POST", [](std::string_view name) {
    return http::is_token(name) &&
           std::ranges::none_of(name, [](char c) { return c >= 'a' && c <= 'z'; });
  });
  type.name = "method";
  return type;
}

Type<std::filesystem::path> path() {
  return {"path", read_path,
          [](const std::filesystem::path& file) { return toml_string(file.native()); }};
}

Type<std::string> log_destination() {
  return {"path",
          [](const Value& value) {
            return value.text == "-" || value.text == "none" ? value.text
                                                             : read_path(value).native();
          },
          toml_string};
}

}  // namespace sepia::config::types
