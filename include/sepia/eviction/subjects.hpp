#pragma once

// The parsed form of eviction.subjects_file.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace sepia::eviction {

// The subjects that an operator gives to URLs, for lsr and lsr-h. Immutable, so thread-safe.
//
// Each line is a URL or the start of one, a tab, and a subject path such as `Sport.Football` or
// `Sport/Football`. Blank lines and lines that start with `#` are skipped. The longest match
// wins, and of two lines for one URL the first.
class SubjectTable {
 public:
  // Throws Error, naming `source` and the line, if a line is malformed.
  static SubjectTable parse(std::string_view text, std::string_view source = "subjects");

  // The URL's subject, with dots between its levels.
  std::optional<std::string_view> find(std::string_view url) const;

  // The order in which a subject, or an ancestor of one, was first named in the file. It orders
  // siblings in the subject tree.
  std::optional<std::uint32_t> position(std::string_view subject) const;

  std::size_t size() const { return subjects_.size(); }

 private:
  void add(std::string_view line);

  std::map<std::string, std::string, std::less<>> subjects_;
  std::map<std::string, std::uint32_t, std::less<>> positions_;
};

}  // namespace sepia::eviction
