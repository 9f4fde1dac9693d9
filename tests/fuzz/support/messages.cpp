// Feeds fuzzed bytes to the head and body readers through a socket, and checks what they accept.

#include "fuzz/support/messages.hpp"

#include <algorithm>
#include <random>

#include <fmt/format.h>
#include <sys/socket.h>

#include "sepia/http/storability.hpp"
#include "sepia/net/body.hpp"
#include "sepia/net/head.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/unique_fd.hpp"

#include "fuzz/support/input.hpp"

namespace sepia::fuzz {
namespace {

using Framed = http::Framing::Kind;
using ChunkMode = http::ChunkDecoder::Mode;

constexpr std::size_t kSmallHeadLimit = 1024;  // One that short inputs reach.
constexpr std::size_t kNoHeadLimit = 1 << 20;
constexpr Duration kNoTimeout = std::chrono::hours(1);

// A message whose head and framing were accepted.
struct Accepted {
  std::string head;  // Written out again.
  Framed framing = Framed::none;
  std::string body;
  std::string last_chunk;
  bool whole = false;

  bool operator==(const Accepted&) const = default;
};

struct FromClient {
  using Head = http::RequestHead;
  static constexpr ChunkMode kMode = ChunkMode::strict;

  static http::Framing framing(const Head& head) { return http::request_framing(head); }

  static std::string first_line(const Head& head) {
    require(http::is_token(head.method), "a method is a token");
    require(!head.target.empty() && head.target.find_first_of(" \t") == std::string::npos,
            "a target is one word");
    return fmt::format("{} {} HTTP/1.{}", head.method, head.target, head.minor);
  }
};

struct FromOrigin {
  using Head = http::ResponseHead;
  static constexpr ChunkMode kMode = ChunkMode::tolerant;

  http::Framing framing(Head& head) const { return http::resolve_response_framing(head, method); }

  static std::string first_line(const Head& head) {
    require(head.status >= 100 && head.status <= 999, "a status has three digits");
    return fmt::format("HTTP/1.{} {} {}", head.minor, head.status, head.reason);
  }

  std::string_view method;
};

bool stays_on_its_line(std::string_view text) {
  return std::ranges::none_of(text,
                              [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7f; });
}

void check_fields(const http::Fields& fields) {
  for (std::size_t i = 0; i < fields.size(); ++i) {
    require(http::is_token(fields[i].name), "a field's name is a token");
    require(stays_on_its_line(fields[i].value), "a field's value has no control byte");
    require(trim(fields[i].value) == fields[i].value, "a field's value is trimmed");
  }
  const http::Fields again = http::Fields::from_text(fields.text());
  require(again.size() == fields.size() && again.text() == fields.text(), "fields read back");
}

// For an accepted message whose length another parser could read differently.
void check_marked_as_in_doubt(const http::RequestHead& /*request*/) {
  require(false, "a request whose length is in doubt is refused");
}

void check_marked_as_in_doubt(const http::ResponseHead& response) {
  require(response.regularity == http::Regularity::length_in_doubt, "a doubtful length is marked");
  const http::CacheControl directives{.max_age = http::Seconds(60), .is_public = true};
  require(
      http::refusal_to_store({}, response, directives, {.lifetime = http::Seconds(60)}).has_value(),
      "a response whose length is in doubt is not stored");
}

// Whether the fields declare that framing, and in one way only.
bool declares_only(const http::Framing& framing, const http::Fields& fields) {
  const bool has_coding = fields.has("Transfer-Encoding");
  const bool has_length = fields.has("Content-Length");
  if (framing.kind == Framed::chunked) {
    return !has_length && iequals(fields.joined("Transfer-Encoding").value_or(""), "chunked");
  }
  if (framing.kind == Framed::length) {
    const std::string lengths = fields.joined("Content-Length").value_or("");
    return !has_coding && std::ranges::all_of(split(lengths, ','), [&](std::string_view item) {
      return trim(item).empty() || parse_unsigned(trim(item)) == framing.length;
    });
  }
  return framing.kind == Framed::none || (!has_length && !has_coding);
}

template <typename Peer>
std::string checked_head(const typename Peer::Head& head, const http::Framing& framing) {
  const std::string line = Peer::first_line(head);
  require(stays_on_its_line(line) && head.minor <= 1, "the first line is well formed");
  check_fields(head.fields);
  require(declares_only(framing, head.fields), "the forwarded fields declare one framing");

  http::Fields forwarded = head.fields;
  http::remove_hop_by_hop(forwarded);
  check_fields(forwarded);
  require(!forwarded.has("Transfer-Encoding") && !forwarded.has("Connection"),
          "hop-by-hop fields do not pass");
  return fmt::format("{}\r\n{}\r\n", line, head.fields.text());
}

template <typename Peer>
net::Task<> read_messages(net::Stream& stream, Peer peer, std::size_t head_limit,
                          std::vector<Accepted>& messages) {
  for (typename Peer::Head head;;) {
    if (co_await net::read_head(stream, head, head_limit, kNoTimeout) != net::HeadStatus::ok) break;
    const http::Fields received = head.fields;
    const http::Framing framing = peer.framing(head);
    if (!framing.valid()) break;
    const bool old_chunks = framing.kind == Framed::chunked && head.minor == 0;
    if (old_chunks || !declares_only(framing, received)) check_marked_as_in_doubt(head);
    Accepted& message = messages.emplace_back(checked_head<Peer>(head, framing), framing.kind);

    net::BodyReader body(stream, framing, Peer::kMode);
    do {
      message.body += body.take();
    } while (!body.done() && co_await body.refill(kNoTimeout) == net::Io::ok);
    require(body.bytes_taken() == message.body.size(), "the body's bytes are counted");
    if (!body.done()) break;

    require(framing.kind != Framed::length || message.body.size() == framing.length,
            "a body is as long as declared");
    const http::Fields trailers = body.trailers();
    check_fields(trailers);
    require(!trailers.has("Content-Length") && !trailers.has("Transfer-Encoding"),
            "trailers do not frame");
    message.last_chunk = http::last_chunk(trailers);
    message.whole = true;
    if (framing.kind == Framed::until_close) break;
  }
}

net::Task<> catching(net::Task<> task, bool& ended, std::exception_ptr& thrown) {
  try {
    co_await std::move(task);
  } catch (...) {
    thrown = std::current_exception();
  }
  ended = true;
}

// Sends the segments one by one, each after the reader has consumed all it can of the last.
template <typename Peer>
std::vector<Accepted> receive(const std::vector<std::string_view>& segments, Peer peer,
                              std::size_t head_limit) {
  static net::EventLoop loop;
  std::array<int, 2> ends{};
  require(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) == 0, "has a socket");
  const UniqueFd sender(ends[0]);
  net::Stream stream(net::Socket(loop.get_executor(), net::asio::ip::tcp::v4(), ends[1]));

  std::vector<Accepted> messages;
  bool ended = false;
  std::exception_ptr thrown;
  loop.restart();
  net::spawn(loop.get_executor(),
             catching(read_messages(stream, peer, head_limit, messages), ended, thrown));
  bool sent = true;
  for (const std::string_view segment : segments) {
    sent &=
        ::send(sender.get(), segment.data(), segment.size(), MSG_DONTWAIT) == std::ssize(segment);
    loop.poll();
  }
  ::shutdown(sender.get(), SHUT_WR);
  while (!ended && loop.run_one() != 0) {
  }
  require(ended, "the reader ends with its input");
  if (thrown) std::rethrow_exception(thrown);
  require(sent, "the socket takes the whole input");
  return messages;
}

// Most cuts fall next to a line end, where parsers are most likely to lose state.
std::vector<std::string_view> cut_into_segments(std::string_view bytes) {
  constexpr int kCuts = 6;
  std::minstd_rand random(hash64(bytes));
  std::vector<std::string_view> segments;
  for (int left = kCuts; left > 0 && !bytes.empty(); --left) {
    std::size_t size = random() % (2 * bytes.size() / left + 1);
    if (random() % 4 != 0) size = std::min(bytes.find('\n', size), bytes.size()) + random() % 3;
    segments.push_back(bytes.substr(0, size));
    bytes.remove_prefix(segments.back().size());
  }
  segments.push_back(bytes);
  return segments;
}

std::string write_messages(const std::vector<Accepted>& messages) {
  std::string bytes;
  for (const Accepted& message : messages) {
    const bool as_chunk = message.framing == Framed::chunked && !message.body.empty();
    bytes += message.head;
    if (as_chunk) bytes += http::chunk_header(message.body.size());
    bytes.append(message.body).append(as_chunk ? "\r\n" : "");
    if (message.framing == Framed::chunked && message.whole) bytes += message.last_chunk;
  }
  return bytes;
}

// The values that a parser finds if it neither unfolds nor repairs, and splits lines at any of
// `line_ends`. `trims_names` decides whether it sees the field in "Name : value".
std::vector<std::string_view> naive_values(std::string_view head, std::string_view name,
                                           std::string_view line_ends, bool trims_names) {
  std::vector<std::string_view> values;
  for (std::size_t end = head.find_first_of(line_ends); end != std::string_view::npos;) {
    head.remove_prefix(end + 1);
    end = head.find_first_of(line_ends);
    const std::string_view line = head.substr(0, end);
    const std::size_t colon = line.find(':');
    const std::string_view found = line.substr(0, colon);
    if (colon != std::string_view::npos && iequals(trims_names ? trim(found) : found, name)) {
      values.push_back(trim(line.substr(colon + 1)));
    }
  }
  return values;
}

bool naive_parsers_agree(std::string_view text, const http::Fields& fields) {
  bool agree = true;
  for (const std::string_view name : {"Content-Length", "Transfer-Encoding"}) {
    std::vector<std::string_view> values;
    fields.for_each_value(name, [&](std::string_view value) { values.push_back(value); });
    for (const std::string_view line_ends : {"\n", "\r\n"}) {
      agree = agree && values == naive_values(text, name, line_ends, false) &&
              values == naive_values(text, name, line_ends, true);
    }
  }
  return agree;
}

template <typename Peer>
void check_first_head(std::string_view bytes) {
  const std::size_t size = http::find_head_end(bytes);
  std::size_t found = 0;
  for (std::size_t have = 0; found == 0 && have < bytes.size(); ++have) {
    found = http::find_head_end(bytes.substr(0, have + 1), have);
  }
  require(found == size, "a head ends at the same byte when it comes byte by byte");

  const std::string_view text = bytes.substr(0, size);
  typename Peer::Head head;
  if (size == 0 || http::parse_head(text, head) != http::ParseStatus::ok) return;
  if (!naive_parsers_agree(text, head.fields)) check_marked_as_in_doubt(head);

  constexpr bool kIsRequest = std::is_same_v<Peer, FromClient>;
  for (std::size_t have = 1; have < std::min<std::size_t>(size, 100); ++have) {
    const std::string_view start = text.substr(0, have);
    require(kIsRequest ? http::may_start_request(start) : http::may_start_response(start),
            "no start of a valid head is refused early");
  }
  if (!kIsRequest || head.regularity != http::Regularity::regular) return;
  const auto lines = std::ssize(head.fields) + 2;
  const auto returns = std::ranges::count(text, '\r');
  require(std::ranges::count(text, '\n') == lines && (returns == lines || returns == 0),
          "a request that may keep its connection has one field a line, and one kind of line end");
}

struct Unchunked {
  std::string body;
  std::string trailers;
  bool failed = false;
  http::Regularity regularity = http::Regularity::regular;
  std::optional<std::size_t> end;

  bool operator==(const Unchunked&) const = default;
};

Unchunked unchunk(std::string_view bytes, ChunkMode mode, std::size_t step) {
  http::ChunkDecoder decoder(mode);
  Unchunked result;
  for (std::size_t at = 0; at < bytes.size() && !decoder.done() && !decoder.failed();) {
    std::string_view input = bytes.substr(at, step);
    at += input.size();
    result.body += decoder.decode(input);
    at -= input.size();
    if (decoder.done()) result.end = at;
  }
  result.trailers = decoder.trailers().text();
  result.failed = decoder.failed();
  result.regularity = decoder.regularity();
  return result;
}

void check_chunks(std::string_view bytes, ChunkMode mode) {
  const Unchunked whole = unchunk(bytes, mode, bytes.size());
  require(whole == unchunk(bytes, mode, 1), "chunks decode alike byte by byte");
  if (!whole.end) return;

  const std::string_view wire = bytes.substr(0, *whole.end);
  const auto bare_line_feeds = [](std::string_view text) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < text.size(); ++i) {
      if (text[i] == '\n' && (i == 0 || text[i - 1] != '\r')) ++count;
    }
    return count;
  };
  if (std::cmp_greater(bare_line_feeds(wire), std::ranges::count(whole.body, '\n'))) {
    require(mode == ChunkMode::tolerant && whole.regularity == http::Regularity::length_in_doubt,
            "a bare LF in the framing fails a request, and puts a response in doubt");
  }
  const Unchunked strict = unchunk(bytes, ChunkMode::strict, bytes.size());
  const Unchunked tolerant = unchunk(bytes, ChunkMode::tolerant, bytes.size());
  require(strict.failed ? tolerant.regularity != http::Regularity::regular : strict == tolerant,
          "the tolerant decoder agrees with the strict one, or reports that it made a repair");
}

template <typename Peer>
void check_connection(std::string_view bytes, Peer peer) {
  check_first_head<Peer>(bytes);
  check_chunks(bytes.substr(http::find_head_end(bytes)), Peer::kMode);

  const std::size_t limit = bytes.size() % 2 == 0 ? kSmallHeadLimit : kNoHeadLimit;
  const std::vector<Accepted> messages = receive({bytes}, peer, limit);
  require(messages == receive(cut_into_segments(bytes), peer, limit), "segments do not matter");
  if (messages.empty()) return;
  require(messages == receive({write_messages(messages)}, peer, kNoHeadLimit),
          "messages that are written out again read the same");
}

}  // namespace

void check_requests(std::string_view bytes) {
  check_connection(bytes, FromClient{});
}

void check_responses(std::string_view bytes, std::string_view method) {
  check_connection(bytes, FromOrigin{method});
}

std::vector<std::string> message_words() {
  return {"\r\n",
          "\r\n\r\n",
          "\n\n",
          "\r\n ",
          "\r\n\t",
          ": ",
          " :",
          ", ",
          "HTTP/1.1",
          "HTTP/1.0",
          "HTTP/2.0",
          "Content-Length: ",
          "Content-Length: 3\r\n",
          "Transfer-Encoding: ",
          "Transfer-Encoding: chunked\r\n",
          "chunked",
          "gzip",
          "identity",
          "\r",
          "\n",
          "\v",
          ";",
          "ICY ",
          "Content-Length : 2\r\n",
          "Connection: ",
          "Proxy-Connection: ",
          "close",
          "keep-alive",
          "Upgrade: ",
          "0\r\n\r\n",
          "1\r\nx\r\n",
          ";name=\"value\"",
          "7fffffffffffffff",
          "9223372036854775808",
          "18446744073709551616"};
}

}  // namespace sepia::fuzz
