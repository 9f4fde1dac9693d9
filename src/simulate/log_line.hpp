#pragma once

// Parses one line of an access log.

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "sepia/util/clock.hpp"
#include "sepia/util/units.hpp"

namespace sepia::simulate {

// Beyond any real response, and small enough that sums cannot overflow.
inline constexpr std::uint64_t kLargestResponse = 1024 * kGiB;

// The fields of one access-log line that a replay needs. They point into the line, or into
// `decoded` if that is set.
struct LogLine {
  std::string_view problem;  // Why the line is malformed; empty if it is not.
  std::string_view format;   // "native", "common", "combined", "json" or "lancache".
  Time time;
  std::string_view client;
  std::string_view tag;  // Such as TCP_MISS, or nginx's HIT. Empty in a web server's log.
  std::uint64_t status = 0;
  std::uint64_t bytes = 0;
  bool body_only = false;  // Whether `bytes` is known to leave out headers and chunk framing.
  std::string_view method;
  std::string_view url;
  std::string_view host;  // The host, and perhaps the port, if the line has it apart from `url`.
  // The range that was served ("5-9/100") or asked for ("bytes=5-9"). Empty if it was not logged.
  std::string_view range;
  bool background = false;  // The proxy made this fetch with no client waiting for it.
  std::shared_ptr<const void> decoded;
};

// Detects the format from the line itself, so that a log may change format midway. A prefix, such
// as syslog's, is ignored.
LogLine parse_log_line(std::string_view text);

// Parses Sepia's or LanCache's JSON, or any log line that Docker or journalctl wrapped in JSON.
LogLine parse_json_line(std::string_view text);

// The line's URL, joined to its host if that was logged apart. It points into the line or into
// `buffer`.
std::string_view full_url(const LogLine& line, std::string& buffer);

// Whether the tag says that the body came from the cache.
bool is_hit_tag(std::string_view tag);

}  // namespace sepia::simulate
