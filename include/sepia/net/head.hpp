#pragma once

// Reads the head of an HTTP/1 message from a connection, within limits on its size and time.

#include "sepia/http/head_parser.hpp"
#include "sepia/net/stream.hpp"

namespace sepia::net {

enum class HeadStatus {
  ok,
  absent,     // The connection ended before the first byte.
  cut_short,  // It ended within the head.
  timed_out,
  line_too_long,   // The first line alone exceeds the size limit.
  too_large,       // The head exceeds the size limit.
  too_many_lines,  // It has more than http::kMaxFieldLines.
  malformed,
  bad_version,
};

// Reads and consumes one head of at most `max_size` bytes, all within `timeout`.
Task<HeadStatus> read_head(Stream& stream, http::RequestHead& head, std::size_t max_size,
                           Duration timeout);
Task<HeadStatus> read_head(Stream& stream, http::ResponseHead& head, std::size_t max_size,
                           Duration timeout);

}  // namespace sepia::net
