#pragma once

// Finds the first of several regular expressions that matches a URL.

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <re2/re2.h>
#include <re2/set.h>

namespace sepia::cache {

// Searches for all patterns in one pass over the text, so that profiles with many rules do not slow
// every request. Thread-safe.
class PatternList {
 public:
  // Throws Error for a pattern that is not valid RE2.
  explicit PatternList(const std::vector<std::string>& patterns);

  bool empty() const { return patterns_.empty(); }
  // The position of the first pattern that matches anywhere in `text`.
  std::optional<std::size_t> first_match(std::string_view text) const;

 private:
  std::vector<std::unique_ptr<const RE2>> patterns_;
  std::unique_ptr<RE2::Set> combined_;  // Null for fewer than two patterns, or too large ones.
};

}  // namespace sepia::cache
