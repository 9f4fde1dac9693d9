#include "fuzz/support/messages.hpp"

#include <algorithm>
#include <random>

#include <fmt/format.h>
#include <sys/socket.h>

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

  http::Framing framing(const Head& head) const { return http::response_framing(head, method); }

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

void check_framing(const http::Framing& framing, unsigned minor, const http::Fields& fields) {
  const bool has_coding = fields.has("Transfer-Encoding");
  const bool has_length = fields.has("Content-Length");
  if (framing.kind == Framed::chunked) {
    require(minor == 1 && !has_length && fields.count("Transfer-Encoding") == 1 &&
                iequals(*fields.get("Transfer-Encoding"), "chunked"),
            "a chunked body is declared in one way only");
  } else if (framing.kind == Framed::length) {
    require(has_length && !has_coding, "a length is declared in one way only");
    fields.for_each_value("Content-Length", [&](std::string_view list) {
      for (const std::string_view item : split(list, ',')) {
        require(parse_unsigned(trim(item)) == framing.length, "all lengths agree");
      }
    });
  } else if (framing.kind == Framed::until_close) {
    require(!has_length && !has_coding, "only an undeclared body runs until the close");
  }
}

template <typename Peer>
std::string checked_head(const typename Peer::Head& head, const http::Framing& framing) {
  const std::string line = Peer::first_line(head);
  require(stays_on_its_line(line) && head.minor <= 1, "the first line is well formed");
  check_fields(head.fields);
  check_framing(framing, head.minor, head.fields);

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
    const http::Framing framing = peer.framing(head);
    if (!framing.valid()) break;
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

// Sends the segments one by one, each once the reader has done all that it can with the last.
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

// Most cuts fall beside a line end, where a reader has the most to remember.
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

// What a reader that only splits at line ends and colons finds.
std::vector<std::string_view> naive_values(std::string_view head, std::string_view name) {
  std::vector<std::string_view> values;
  for (const std::string_view line : split(head.substr(head.find('\n')), '\n')) {
    const std::size_t colon = line.find(':');
    if (colon != std::string_view::npos && iequals(trim(line.substr(0, colon)), name)) {
      values.push_back(trim(line.substr(colon + 1)));
    }
  }
  return values;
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
  if (size == 0 || net::parse_head(text, head) != net::HeadStatus::ok) return;
  for (const std::string_view name : {"Content-Length", "Transfer-Encoding"}) {
    std::vector<std::string_view> values;
    head.fields.for_each_value(name, [&](std::string_view value) { values.push_back(value); });
    require(values == naive_values(text, name), "a naive reader finds the same framing fields");
  }
  if (Peer::kMode != ChunkMode::strict) return;
  const auto lines = std::ssize(head.fields) + 2;
  require(std::ranges::count(text, '\n') == lines && std::ranges::count(text, '\r') == lines,
          "each line of a request is one field, and ends in CRLF");
}

struct Unchunked {
  std::string body;
  std::string trailers;
  bool failed = false;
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
  return result;
}

void check_chunks(std::string_view bytes, ChunkMode mode) {
  const Unchunked whole = unchunk(bytes, mode, bytes.size());
  require(whole == unchunk(bytes, mode, 1), "chunks decode alike byte by byte");
  if (mode == ChunkMode::strict && whole.end) {
    require(whole == unchunk(bytes, ChunkMode::tolerant, bytes.size()),
            "a tolerant reader agrees with all that a strict one accepts");
  }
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
