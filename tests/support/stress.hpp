#pragma once

#include <cstdint>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "sepia/util/units.hpp"

// Reads the SEPIA_STRESS_<name> variables, with which the scripts of ./dev stress scale a test up.
namespace sepia::test {

// The variable's text, or else `fallback`.
inline std::string stress_text(const std::string& name, const std::string& fallback) {
  const char* text = std::getenv(("SEPIA_STRESS_" + name).c_str());
  return text != nullptr ? text : fallback;
}

// The variable's number or size, or else `fallback`. Throws if it is neither.
inline std::uint64_t stress_setting(const std::string& name, std::uint64_t fallback) {
  const std::string text = stress_text(name, std::to_string(fallback));
  const auto value = parse_size(text);
  if (!value) throw std::invalid_argument("SEPIA_STRESS_" + name + " is not a number: " + text);
  return *value;
}

}  // namespace sepia::test
