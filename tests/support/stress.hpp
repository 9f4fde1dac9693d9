#pragma once

#include <cstdint>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "sepia/util/units.hpp"

// The scripts behind ./dev stress scale a test up through variables named SEPIA_STRESS_<name>.
namespace sepia::test {

// The variable's text, or else `quick`.
inline std::string stress_text(const std::string& name, const std::string& quick) {
  const char* text = std::getenv(("SEPIA_STRESS_" + name).c_str());
  return text != nullptr ? text : quick;
}

// The variable's number or size, or else `quick`. Throws if it is neither.
inline std::uint64_t stress_setting(const std::string& name, std::uint64_t quick) {
  const std::string text = stress_text(name, std::to_string(quick));
  const auto value = parse_size(text);
  if (!value) throw std::invalid_argument("SEPIA_STRESS_" + name + " is not a number: " + text);
  return *value;
}

}  // namespace sepia::test
