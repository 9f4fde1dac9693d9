#pragma once

// Works out which byte ranges a 206 response carries, for the JSON access log.

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/http/range.hpp"

namespace sepia::telemetry {

// Reads the ranges from the response as it is sent, so it serves alike for responses that the proxy
// builds and for those that it relays. A single range is in the head. Several are in the heads of
// the parts of a multipart/byteranges body (RFC 9110, section 14.6).
class ServedRanges {
 public:
  static constexpr std::size_t kMaxRanges = 256;  // More than a log line has room for.

  // `head` is the response's status line and fields.
  explicit ServedRanges(std::string_view head);

  // Give each piece of the body, in order, to one of these. skip_body() is for the object's own
  // bytes when they are not in memory.
  void read_body(std::string_view piece);
  void skip_body(std::uint64_t size);

  // Empty if the response has no valid Content-Range with a known total.
  std::span<const http::ByteRange> ranges() const { return ranges_; }
  std::uint64_t total() const { return total_; }

 private:
  void read_line(std::string_view line);

  std::vector<http::ByteRange> ranges_;
  std::uint64_t total_ = 0;

  bool multipart_ = false;
  std::string line_;               // The start of a line that continues in the next piece.
  std::uint64_t part_length_ = 0;  // Announced by the part head that is being read.
  std::uint64_t part_left_ = 0;    // Bytes of the object that come before the next boundary.
};

}  // namespace sepia::telemetry
