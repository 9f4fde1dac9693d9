#pragma once

// Formats a request's outcome as one line of the access log.

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "sepia/telemetry/access_log.hpp"

namespace sepia::telemetry {

// The options that shape a line. Small enough for a lock-free atomic.
struct alignas(8) LineStyle {
  LogFormat format = LogFormat::squid;
  bool enabled = true;
  bool strip_query = true;
  std::uint8_t ipv4_prefix = 32;
  std::uint8_t ipv6_prefix = 128;
};

// Never allocates. Not thread-safe.
class LineFormatter {
 public:
  // The longest line, including its newline. GoAccess reads the rest of a longer line as a new one,
  // which would let a client forge entries. Also, a longer write to a pipe is not atomic.
  static constexpr std::size_t kMaxLine = 4095;

  // The line is printable ASCII with one final newline, whatever the outcome holds. It is valid
  // until the next call.
  std::string_view format(const Outcome& outcome, LineStyle style);

 private:
  // The text of a date to the second, kept until the second changes.
  class DateCache {
   public:
    enum class Kind { local_common, utc_iso };
    explicit DateCache(Kind kind) : kind_(kind) {}
    std::string_view text(Time time);

   private:
    Kind kind_;
    std::optional<std::chrono::sys_seconds> second_;
    std::array<char, 48> text_{};
    std::size_t size_ = 0;
  };

  DateCache common_date_{DateCache::Kind::local_common};
  DateCache iso_date_{DateCache::Kind::utc_iso};
  std::array<char, 2 * kMaxLine> buffer_{};  // LineBuilder needs room past the end.
};

}  // namespace sepia::telemetry
