#pragma once

// Decides where a message's body ends (RFC 9112, 6). A request that two parsers could read in two
// ways is refused. Such a response is read as browsers read it, and is marked as in doubt.

#include <cstdint>
#include <optional>
#include <string_view>

#include "sepia/http/message.hpp"

namespace sepia::http {

struct Framing {
  enum class Kind { none, length, chunked, until_close, ambiguous, unsupported };

  Kind kind = Kind::none;
  std::uint64_t length = 0;

  bool valid() const { return kind != Kind::ambiguous && kind != Kind::unsupported; }
  bool has_body() const { return kind != Kind::none && (kind != Kind::length || length > 0); }
};

Framing request_framing(const RequestHead& request);

// Also raises `response.regularity` if the framing fields are odd, and then rewrites them to agree
// with the result, so that later code cannot read another length from them.
Framing resolve_response_framing(ResponseHead& response, std::string_view request_method);

// The value of Content-Length, if all its lines and elements agree on one number.
std::optional<std::uint64_t> content_length(const Fields& fields);

}  // namespace sepia::http
