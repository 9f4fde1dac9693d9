#pragma once

// A container for header and trailer fields, and the syntax of tokens and lists.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/util/text.hpp"

namespace sepia::http {

struct Field {
  std::string_view name;
  std::string_view value;
};

// Removes the first element from a comma-separated list and returns it, trimmed. Commas inside
// quoted strings do not separate, and empty elements are skipped (RFC 9110, 5.6.1). Returns an
// empty view at the end of the list.
std::string_view next_element(std::string_view& list);

// The length of the token (RFC 9110, 5.6.2) that `text` starts with; zero if there is none.
std::size_t token_length(std::string_view text);
bool is_token(std::string_view text);

// Appends "Name: value\r\n".
void append_field(std::string& head, std::string_view name, std::string_view value);

// A header or trailer section, in order, held as it is sent. Names are compared without regard
// to case. Any change invalidates the views handed out before.
class Fields {
 public:
  // Parses the output of text().
  static Fields from_text(std::string_view text);

  // Requires a token and a value without line ends, neither pointing into this object.
  void add(std::string_view name, std::string_view value);
  void set(std::string_view name, std::string_view value);
  void remove(std::string_view name);
  template <typename Predicate>
  void remove_if(Predicate unwanted) {
    for (std::size_t i = size(); i-- > 0;) {
      if (unwanted((*this)[i])) erase(i);
    }
  }
  void clear();

  std::size_t size() const { return lines_.size(); }
  Field operator[](std::size_t index) const {
    const Line& line = lines_[index];
    const char* start = text_.data() + line.offset;
    return {{start, line.name_size}, {start + line.name_size + 2, line.value_size}};
  }

  // The value of the first line with that name.
  std::optional<std::string_view> get(std::string_view name) const {
    return may_have(name) ? find(name) : std::nullopt;
  }
  bool has(std::string_view name) const { return get(name).has_value(); }
  std::size_t count(std::string_view name) const;
  // All lines with that name, joined by ", ".
  std::optional<std::string> joined(std::string_view name) const;
  // Whether the list in that field has the element, in any letter case.
  bool lists(std::string_view name, std::string_view element) const;

  template <typename Visit>
  void for_each_value(std::string_view name, Visit visit) const {
    if (!may_have(name)) return;
    for (std::size_t i = 0; i < size(); ++i) {
      if (is_named(i, name)) visit((*this)[i].value);
    }
  }
  template <typename Visit>
  void for_each_element(std::string_view name, Visit visit) const {
    for_each_value(name, [&](std::string_view list) {
      for (auto item = next_element(list); !item.empty(); item = next_element(list)) visit(item);
    });
  }

  // "Name: value\r\n" for each line.
  std::string_view text() const { return text_; }

 private:
  struct Line {
    std::uint32_t offset;
    std::uint32_t name_size;
    std::uint32_t value_size;
  };

  // Most lookups are for a field that is absent. A one-word Bloom filter, keyed by the length and
  // first letter of the name, answers most of those without a search.
  static constexpr std::uint64_t filter_bit(std::string_view name) {
    const std::size_t initial = name.empty() ? 0 : to_lower(name.front());
    return std::uint64_t{1} << ((name.size() + 11 * initial) % 64);
  }
  bool may_have(std::string_view name) const { return (name_filter_ & filter_bit(name)) != 0; }
  std::optional<std::string_view> find(std::string_view name) const;
  bool is_named(std::size_t index, std::string_view name) const {
    return lines_[index].name_size == name.size() && iequals((*this)[index].name, name);
  }
  void erase(std::size_t index);

  std::string text_;
  std::vector<Line> lines_;
  std::uint64_t name_filter_ = 0;  // The filter bits of every name that has been added.
};

}  // namespace sepia::http
