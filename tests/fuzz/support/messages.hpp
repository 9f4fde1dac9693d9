#pragma once

// Fuzz properties for HTTP messages, read from a socket as the proxy reads them.

#include <string>
#include <string_view>
#include <vector>

namespace sepia::fuzz {

// Both functions check that:
//   - how the bytes are cut into segments changes nothing;
//   - whatever is accepted reads as the same messages once it is written out again;
//   - if simpler parsers could find another length, a request is refused, and a response is marked
//     and not stored;
//   - the same holds for a bare LF in the framing of chunks.
void check_requests(std::string_view bytes);
// All of them answer requests with that method.
void check_responses(std::string_view bytes, std::string_view method);

// What requests and responses have in common.
std::vector<std::string> message_words();

}  // namespace sepia::fuzz
