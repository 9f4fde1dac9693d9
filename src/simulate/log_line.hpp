#pragma once

// Parses one line of an access log.

#include <cstdint>
#include <string_view>

#include "sepia/util/clock.hpp"

namespace sepia::simulate {

// The fields of one access-log line that a replay needs. They point into the line.
struct LogLine {
  std::string_view problem;  // Why the line is malformed; empty if it is not.
  std::string_view format;   // "native", "common" or "combined".
  Time time;
  std::string_view tag;  // Such as TCP_MISS. Empty in a web server's log.
  std::uint64_t status = 0;
  std::uint64_t bytes = 0;
  std::string_view method;
  std::string_view url;
};

// Detects the format from the line itself, so that a log may change format midway.
LogLine parse_log_line(std::string_view text);

// Whether the tag says that the body came from the cache.
bool is_hit_tag(std::string_view tag);

}  // namespace sepia::simulate
