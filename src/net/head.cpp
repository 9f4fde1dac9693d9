#include "sepia/net/head.hpp"

#include <algorithm>

#include <boost/beast/http/basic_parser.hpp>

#include "sepia/http/framing.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {
namespace {

namespace beast = boost::beast;

// Bounds the work on a head of many tiny lines.
constexpr std::size_t kMaxFieldLines = 1000;

// Without an early exit, the compiler checks many bytes at once.
bool has_folded_line(std::string_view head) {
  unsigned char found = 0;
  for (std::size_t i = 1; i < head.size(); ++i) {
    const unsigned char blank = head[i] == ' ' || head[i] == '\t' ? 1 : 0;
    found |= head[i - 1] == '\n' ? blank : 0;
  }
  return found != 0;
}

// Receives what Beast finds in a head. Bodies are left to BodyReader.
template <typename Head>
class HeadParser final : public beast::http::basic_parser<std::is_same_v<Head, http::RequestHead>> {
 public:
  static HeadStatus parse(std::string_view text, Head& head) {
    // Beast would unfold silently, even a field that decides the framing.
    if (has_folded_line(text)) return HeadStatus::malformed;
    HeadParser parser(head);
    ErrorCode error;
    const std::size_t used = parser.put(asio::const_buffer(text.data(), text.size()), error);
    if (error == beast::http::error::header_limit) return HeadStatus::too_large;
    return !error && used == text.size() ? HeadStatus::ok : HeadStatus::malformed;
  }

 private:
  using Text = beast::string_view;
  static constexpr bool kIsRequest = std::is_same_v<Head, http::RequestHead>;

  explicit HeadParser(Head& head) : head_(head) {
    head_.fields.clear();
    this->header_limit(UINT32_MAX);
    this->skip(true);
  }

  void on_request_impl(beast::http::verb, Text method, Text target, int version,
                       ErrorCode&) override {
    if constexpr (kIsRequest) {
      head_.method.assign(method.data(), method.size());
      head_.target.assign(target.data(), target.size());
      head_.minor = version % 10;
    }
  }
  void on_response_impl(int status, Text reason, int version, ErrorCode&) override {
    if constexpr (!kIsRequest) {
      head_.status = status;
      head_.reason.assign(reason.data(), reason.size());
      head_.minor = version % 10;
    }
  }
  void on_field_impl(beast::http::field, Text name, Text value, ErrorCode& error) override {
    if (head_.fields.size() == kMaxFieldLines) error = beast::http::error::header_limit;
    head_.fields.add({name.data(), name.size()}, {value.data(), value.size()});
  }
  void on_header_impl(ErrorCode&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, ErrorCode&) override {}
  std::size_t on_body_impl(Text, ErrorCode&) override { return 0; }
  void on_chunk_header_impl(std::uint64_t, Text, ErrorCode&) override {}
  std::size_t on_chunk_body_impl(std::uint64_t, Text, ErrorCode&) override { return 0; }
  void on_finish_impl(ErrorCode&) override {}

  Head& head_;
};

bool names_other_version(std::string_view request) {
  const std::string_view line = trim(request.substr(0, request.find('\n')));
  const std::string_view version = line.substr(line.rfind(' ') + 1);
  return version.size() == 8 && version.starts_with("HTTP/") && is_digit(version[5]) &&
         version[5] != '1';
}

// Whether the first bytes already rule out HTTP, so that there is no point in waiting for more.
bool is_other_protocol(std::string_view start, const http::RequestHead& /*kind*/) {
  const std::size_t line_end = start.find('\n');
  return !http::is_token(start.substr(0, 1)) ||
         (line_end != std::string_view::npos &&
          start.rfind(" HTTP/", line_end) == std::string_view::npos);
}

bool is_other_protocol(std::string_view start, const http::ResponseHead& /*kind*/) {
  return !istarts_with("HTTP/", start.substr(0, 5));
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
      co_return parse_head(data.substr(0, size), head);
    }
    if (!data.empty() && is_other_protocol(data, head)) co_return HeadStatus::malformed;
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

HeadStatus parse_head(std::string_view text, http::RequestHead& head) {
  const HeadStatus status = HeadParser<http::RequestHead>::parse(text, head);
  return status == HeadStatus::malformed && names_other_version(text) ? HeadStatus::bad_version
                                                                      : status;
}

HeadStatus parse_head(std::string_view text, http::ResponseHead& head) {
  HeadStatus status = HeadParser<http::ResponseHead>::parse(text, head);
  if (status == HeadStatus::malformed) {
    status = HeadParser<http::ResponseHead>::parse(http::repair_response_head(text), head);
  }
  return status == HeadStatus::ok && head.status < 100 ? HeadStatus::malformed : status;
}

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
