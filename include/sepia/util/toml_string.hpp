#pragma once

// Writes text as a string of a TOML file.

#include <string>
#include <string_view>

namespace sepia {

// `text` in double quotes, with quotes, backslashes and control characters escaped.
std::string toml_string(std::string_view text);

}  // namespace sepia
