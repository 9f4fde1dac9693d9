#pragma once

// The types that a setting can have. Each type reads and validates a given value, and writes it
// back as TOML.

#include <algorithm>
#include <cstdint>
#include <functional>
#include <iterator>
#include <optional>
#include <string>
#include <vector>

#include <fmt/ranges.h>

#include "sepia/proxy/options.hpp"
#include "sepia/util/toml_string.hpp"

#include "value.hpp"

namespace sepia::config {

template <typename T>
struct Type {
  std::string name;
  // Calls Value::expected(), which throws, if the value is invalid.
  std::function<T(const Value&)> read;
  // Returns TOML that `read` accepts, except that a secret is hidden.
  std::function<std::string(const T&)> write;
};

namespace types {

inline constexpr std::string_view kHidden = "<hidden>";

// The value as text. If it is not text, throws an Error saying that `what` was expected.
std::string read_text(const Value& value, std::string_view what);

Type<bool> boolean();
Type<std::uint32_t> integer(std::uint32_t min, std::uint32_t max = 1'000'000'000);
Type<double> weight();
Type<double> percent();  // Stored as a fraction: 100 becomes 1.
Type<std::uint64_t> size(std::uint64_t min = 0, std::uint64_t max = UINT64_MAX);
Type<Duration> duration(Duration min = Duration{0});

// Text for which `valid` holds. `what` describes it.
Type<std::string> text(std::string what, std::function<bool(std::string_view)> valid);
Type<std::string> one_of(const std::vector<std::string_view>& names);
Type<std::string> token();
Type<std::string> regex();
Type<std::string> method();
Type<std::filesystem::path> path();  // May be empty.
Type<std::string> log_destination();

Type<IpAddress> address();
Type<Endpoint> listener();
Type<Endpoint> name_server();
Type<std::string> host_and_port();  // May be empty.
Type<std::string> domain();
Type<acl::PortRange> port_range();
Type<std::vector<Network>> networks();
Type<std::optional<upstream::Parent>> parent();

// `names` are in the order of the enumerators.
template <typename Enum>
Type<Enum> enumeration(const std::vector<std::string_view>& names) {
  const Type<std::string> name = one_of(names);
  return {
      name.name,
      [=](const Value& value) {
        return static_cast<Enum>(std::ranges::find(names, name.read(value)) - names.begin());
      },
      [=](const Enum& value) { return toml_string(names.at(static_cast<std::size_t>(value))); }};
}

// An optional value, for which `word` stands for null.
template <typename T>
Type<std::optional<T>> or_word(const Type<T>& type, const std::string& word) {
  return {type.name,
          [=](const Value& value) {
            return value.text == word ? std::nullopt : std::optional(type.read(value));
          },
          [=](const std::optional<T>& value) {
            return value ? type.write(*value) : toml_string(word);
          }};
}

template <typename T>
Type<std::vector<T>> list_of(const Type<T>& type) {
  return {fmt::format("list of {}{}", type.name, type.name.ends_with('s') ? "es" : "s"),
          [=](const Value& value) {
            std::vector<T> list;
            for (const Value& item : value.as_list()) list.push_back(type.read(item));
            return list;
          },
          [=](const std::vector<T>& list) {
            std::vector<std::string> items;
            std::ranges::transform(list, std::back_inserter(items), type.write);
            return fmt::format("[{}]", fmt::join(items, ", "));
          }};
}

template <typename T>
Type<T> not_empty(Type<T> type) {
  type.read = [read = type.read](const Value& value) {
    T result = read(value);
    if (result.empty()) value.fail("expected a value; this one cannot be empty");
    return result;
  };
  return type;
}

}  // namespace types
}  // namespace sepia::config
