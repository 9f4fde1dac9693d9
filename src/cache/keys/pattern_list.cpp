// Compiles a list of patterns both one by one and as a set, and searches with them.

#include "keys/pattern_list.hpp"

#include <algorithm>

#include "sepia/util/error.hpp"

namespace sepia::cache {

PatternList::PatternList(const std::vector<std::string>& patterns) {
  RE2::Options options(RE2::Latin1);  // A URL is bytes, and need not be UTF-8.
  options.set_log_errors(false);
  for (const std::string& text : patterns) {
    const RE2& pattern = *patterns_.emplace_back(std::make_unique<const RE2>(text, options));
    if (!pattern.ok()) throw Error("cache rule \"{}\": {}", text, pattern.error());
  }
  if (patterns.size() < 2) return;
  combined_ = std::make_unique<RE2::Set>(options, RE2::UNANCHORED);
  const auto add = [&](const std::string& text) { return combined_->Add(text, nullptr) >= 0; };
  if (!std::ranges::all_of(patterns, add) || !combined_->Compile()) combined_.reset();
}

std::optional<std::size_t> PatternList::first_match(std::string_view text) const {
  if (combined_) {
    std::vector<int> matches;
    RE2::Set::ErrorInfo error{};
    if (combined_->Match(text, &matches, &error)) return std::ranges::min(matches);
    // A set gives up when its automaton runs out of memory. A single pattern never does.
    if (error.kind == RE2::Set::kNoError) return std::nullopt;
  }
  for (std::size_t i = 0; i < patterns_.size(); ++i) {
    if (RE2::PartialMatch(text, *patterns_[i])) return i;
  }
  return std::nullopt;
}

}  // namespace sepia::cache
