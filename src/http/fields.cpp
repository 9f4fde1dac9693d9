// Stores fields as the text that is sent, and splits comma-separated lists.

#include "sepia/http/fields.hpp"

#include <algorithm>
#include <array>

namespace sepia::http {

std::string_view next_element(std::string_view& list) {
  while (!list.empty()) {
    std::size_t end = 0;
    for (bool quoted = false; end < list.size() && (quoted || list[end] != ','); ++end) {
      if (list[end] == '"') quoted = !quoted;
      if (quoted && list[end] == '\\') ++end;
    }
    const std::string_view element = trim(list.substr(0, end));
    list.remove_prefix(std::min(end + 1, list.size()));
    if (!element.empty()) return element;
  }
  return {};
}

std::size_t token_length(std::string_view text) {
  static constexpr auto kInToken = [] {
    std::array<bool, 256> table{};
    constexpr std::string_view kPunctuation = "!#$%&'*+-.^_`|~";
    for (std::size_t byte = 0; byte < table.size(); ++byte) {
      const auto c = static_cast<char>(byte);
      table[byte] = is_alpha(c) || is_digit(c) || kPunctuation.find(c) != std::string_view::npos;
    }
    return table;
  }();
  std::size_t length = 0;
  while (length < text.size() && kInToken[static_cast<unsigned char>(text[length])]) ++length;
  return length;
}

bool is_token(std::string_view text) {
  return !text.empty() && token_length(text) == text.size();
}

void append_field(std::string& head, std::string_view name, std::string_view value) {
  head.append(name);
  head.push_back(':');
  head.push_back(' ');
  head.append(value);
  head.push_back('\r');
  head.push_back('\n');
}

Fields Fields::from_text(std::string_view text) {
  Fields fields;
  for (;;) {
    const std::size_t end = text.find("\r\n");
    const std::size_t colon = text.substr(0, end).find(": ");
    if (end == std::string_view::npos || colon == std::string_view::npos) return fields;
    fields.add(text.substr(0, colon), text.substr(colon + 2, end - colon - 2));
    text.remove_prefix(end + 2);
  }
}

void Fields::add(std::string_view name, std::string_view value) {
  if (lines_.capacity() == 0) {
    lines_.reserve(16);
    text_.reserve(512);
  }
  lines_.push_back({static_cast<std::uint32_t>(text_.size()),
                    static_cast<std::uint32_t>(name.size()),
                    static_cast<std::uint32_t>(value.size())});
  name_filter_ |= filter_bit(name);
  append_field(text_, name, value);
}

void Fields::set(std::string_view name, std::string_view value) {
  remove(name);
  add(name, value);
}

void Fields::remove(std::string_view name) {
  if (may_have(name)) remove_if([&](const Field& field) { return iequals(field.name, name); });
}

void Fields::erase(std::size_t index) {
  const Line gone = lines_[index];
  const std::uint32_t length = gone.name_size + gone.value_size + 4;
  text_.erase(gone.offset, length);
  auto later = lines_.erase(lines_.begin() + static_cast<std::ptrdiff_t>(index));
  for (; later != lines_.end(); ++later) later->offset -= length;
}

void Fields::clear() {
  text_.clear();
  lines_.clear();
  name_filter_ = 0;
}

std::optional<std::string_view> Fields::find(std::string_view name) const {
  for (std::size_t i = 0; i < size(); ++i) {
    if (is_named(i, name)) return (*this)[i].value;
  }
  return std::nullopt;
}

std::size_t Fields::count(std::string_view name) const {
  std::size_t lines = 0;
  for_each_value(name, [&](std::string_view) { ++lines; });
  return lines;
}

std::optional<std::string> Fields::joined(std::string_view name) const {
  std::optional<std::string> all;
  for_each_value(name, [&](std::string_view value) {
    if (all) {
      all->append(", ").append(value);
    } else {
      all.emplace(value);
    }
  });
  return all;
}

bool Fields::lists(std::string_view name, std::string_view element) const {
  bool found = false;
  for_each_element(name, [&](std::string_view item) { found = found || iequals(item, element); });
  return found;
}

}  // namespace sepia::http
