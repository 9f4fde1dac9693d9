#pragma once

// Base64 encoding and decoding (RFC 4648, section 4).

#include <optional>
#include <string>
#include <string_view>

namespace sepia {

std::string encode_base64(std::string_view bytes);

// Padding is optional. Returns null if any character is outside the alphabet, even white space.
std::optional<std::string> decode_base64(std::string_view text);

}  // namespace sepia
