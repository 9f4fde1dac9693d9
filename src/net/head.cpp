// Buffers input until a whole head has arrived, and hands it to the parser.

#include "sepia/net/head.hpp"

#include <algorithm>
#include <optional>

#include "sepia/util/units.hpp"

namespace sepia::net {
namespace {

HeadStatus as_head_status(http::ParseStatus status) {
  switch (status) {
    case http::ParseStatus::ok:
      return HeadStatus::ok;
    case http::ParseStatus::bad_version:
      return HeadStatus::bad_version;
    case http::ParseStatus::too_many_lines:
      return HeadStatus::too_many_lines;
    case http::ParseStatus::malformed:
      break;
  }
  return HeadStatus::malformed;
}

template <typename Head>
Task<HeadStatus> read_any_head(Stream& stream, Head& head, std::size_t max_size,
                               std::size_t first_read, Duration timeout) {
  std::optional<SteadyClock::time_point> deadline;
  for (std::size_t searched = 0;;) {
    // RFC 9112, 2.2: blank lines before a message are ignored.
    stream.consume(stream.buffered().find_first_not_of("\r\n"));
    const std::string_view data = stream.buffered().substr(0, max_size);
    if (const std::size_t size = http::find_head_end(data, searched)) {
      stream.consume(size);
      co_return as_head_status(http::parse_head(data.substr(0, size), head));
    }
    // A peer that speaks another protocol may never send a blank line.
    constexpr auto kMayStart = std::is_same_v<Head, http::RequestHead> ? http::may_start_request
                                                                       : http::may_start_response;
    if (!data.empty() && !kMayStart(data)) co_return HeadStatus::malformed;
    if (data.size() == max_size) {
      const bool one_line = data.find('\n') == std::string_view::npos;
      co_return one_line ? HeadStatus::line_too_long : HeadStatus::too_large;
    }
    searched = data.size();

    const auto now = SteadyClock::now();
    if (!deadline) deadline = now + timeout;
    if (now >= *deadline) co_return HeadStatus::timed_out;
    const Io io = co_await stream.read(std::max(first_read, searched),
                                       std::chrono::ceil<Duration>(*deadline - now));
    if (io == Io::timed_out) co_return HeadStatus::timed_out;
    if (io != Io::ok) co_return searched == 0 ? HeadStatus::absent : HeadStatus::cut_short;
  }
}

}  // namespace

Task<HeadStatus> read_head(Stream& stream, http::RequestHead& head, std::size_t max_size,
                           Duration timeout) {
  return read_any_head(stream, head, max_size, 4 * kKiB, timeout);
}

Task<HeadStatus> read_head(Stream& stream, http::ResponseHead& head, std::size_t max_size,
                           Duration timeout) {
  // Enough for most whole responses, which then take one read.
  return read_any_head(stream, head, max_size, 32 * kKiB, timeout);
}

}  // namespace sepia::net
