#pragma once

// Decompression of a page's body before it is parsed.

#include <optional>
#include <string>
#include <string_view>

namespace sepia::semantics {

// Undoes a Content-Encoding (RFC 9110 section 8.4), and stops at `limit` bytes. A body that is cut
// or damaged yields what comes before the fault. Null for an unknown coding, or if nothing could be
// decoded.
std::optional<std::string> decompress(std::string body, std::string_view content_encoding,
                                      std::size_t limit);

}  // namespace sepia::semantics
