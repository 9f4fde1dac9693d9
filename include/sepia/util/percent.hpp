#pragma once

// Percent-decoding of URL components (RFC 3986, 2.1).

#include <string>
#include <string_view>

#include "sepia/util/text.hpp"

namespace sepia {

// Turns each %XX into its byte, and leaves any other % as it is.
inline std::string percent_decode(std::string_view text) {
  std::string out;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '%' && at + 2 < text.size() && hex_value(text[at + 1]) >= 0 &&
        hex_value(text[at + 2]) >= 0) {
      out += static_cast<char>(hex_value(text[at + 1]) * 16 + hex_value(text[at + 2]));
      at += 2;
    } else {
      out += text[at];
    }
  }
  return out;
}

}  // namespace sepia
