#pragma once

// Parses the head of an HTTP/1 message (RFC 9112, 2 to 5). The proxy writes every head anew, so the
// parser repairs what browsers and Squid tolerate. docs/reference/messages.md lists the rules.

#include <cstddef>
#include <string_view>

#include "sepia/http/message.hpp"

namespace sepia::http {

// Not counting the first line. Bounds the work on a head of many tiny lines.
inline constexpr std::size_t kMaxFieldLines = 1000;

enum class ParseStatus { ok, malformed, bad_version, too_many_lines };

// The size of the head at the start of `data`, its blank line included, or zero if that has not
// arrived. Lines may end in a bare LF. The first `searched` bytes are known not to complete it.
std::size_t find_head_end(std::string_view data, std::size_t searched = 0);

// `text` is one whole head, as find_head_end() delimits it. After `ok`, every field has a token as
// its name and a trimmed value without control characters.
//
// If Content-Length or Transfer-Encoding needs a repair, a request is malformed, and a response is
// marked as Regularity::length_in_doubt.
ParseStatus parse_head(std::string_view text, RequestHead& head);
ParseStatus parse_head(std::string_view text, ResponseHead& head);

// False if the first bytes of an incomplete head already show that it is malformed, as they do when
// the peer speaks another protocol. `start` must not be empty.
bool may_start_request(std::string_view start);
bool may_start_response(std::string_view start);

}  // namespace sepia::http
