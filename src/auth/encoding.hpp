#pragma once

// The character encodings of Basic credentials. RFC 7617 lets the proxy ask for UTF-8, but many
// clients send Latin-1 or its superset Windows-1252 regardless.

#include <string>
#include <string_view>

namespace sepia::auth {

// Tells UTF-8 from a legacy code page by the shape of its byte sequences.
bool looks_like_utf8(std::string_view text);

// Returns UTF-8 unchanged, and reads anything else as Windows-1252.
std::string as_utf8(std::string_view text);

}  // namespace sepia::auth
