// Generates the soak test's objects, and serves them with varied framing and deliberate failures.

#include "soak_site.hpp"

#include <system_error>

#include <fmt/format.h>
#include <sys/socket.h>

#include "sepia/util/hash.hpp"
#include "sepia/util/units.hpp"

namespace sepia::test {
namespace {

using Kind = SoakSite::Kind;

std::string generate_html(std::uint64_t seed) {
  std::string text;
  for (std::uint64_t i = 0; text.size() < 2 * kMiB; ++i) {
    const std::uint64_t draw = mix64(seed + i);
    if (i % 40 == 0) text += fmt::format("<p><a href=/{}>", draw % 3000);
    if (i % 40 == 1) text += fmt::format("</a><img src=/{}>", draw % 3000);
    for (std::uint64_t word = 20'000 + draw % 5000; word > 0; word /= 26) {
      text += static_cast<char>('a' + word % 26);
    }
    text += ' ';
  }
  return text;
}

std::string_view fields_of(Kind kind) {
  switch (kind) {
    case Kind::page:
      return "Cache-Control: max-age=3600\r\nContent-Type: text/html\r\n";
    case Kind::varying:
      return "Cache-Control: max-age=3600\r\nVary: Accept-Language\r\n";
    case Kind::revalidated:
    case Kind::changing:
    case Kind::flaky:
      return "Cache-Control: max-age=1, must-revalidate\r\n";
    case Kind::unstorable:
      return "Cache-Control: no-store\r\n";
    default:
      return "Cache-Control: max-age=3600\r\n";
  }
}

// `range` is "bytes=FIRST-LAST" or "bytes=FIRST-".
std::string partial_response(const std::string& fields, std::string_view body,
                             const std::string& range) {
  const std::size_t first = std::stoull(range.substr(range.find('=') + 1));
  const std::size_t last =
      range.ends_with('-') ? body.size() - 1 : std::stoull(range.substr(range.find('-') + 1));
  return response(
      206, fmt::format("{}Content-Range: bytes {}-{}/{}\r\n", fields, first, last, body.size()),
      body.substr(first, last - first + 1));
}

}  // namespace

std::string in_chunks(std::string_view body, std::size_t piece_size) {
  std::string text;
  for (std::size_t at = 0; at < body.size(); at += piece_size) {
    const std::string_view piece = body.substr(at, piece_size);
    text.append(fmt::format("{:x}\r\n", piece.size())).append(piece).append("\r\n");
  }
  return text.append("0\r\n\r\n");
}

SoakSite::SoakSite(std::uint64_t seed)
    : seed_(seed), random_bytes_(pattern(4 * kMiB, seed)), html_(generate_html(seed)) {
  std::tie(listener_, endpoint_) = listen_on_free_port();
  acceptor_ = std::jthread([this] { accept_all(); });
}

SoakSite::~SoakSite() {
  ::shutdown(listener_.get(), SHUT_RDWR);
}

std::uint64_t SoakSite::version(std::uint64_t number, TimePoint when) const {
  const bool changes = kind_of(number) == Kind::changing || kind_of(number) == Kind::flaky;
  return changes && when > started_ ? (when - started_) / 700ms : 0;
}

// Most sizes are between 100 bytes and 200 kB. Large objects, and a few of the other kinds, exceed
// 1 MiB.
std::size_t SoakSite::size(std::uint64_t number) const {
  const std::uint64_t draw = mix64(number ^ seed_ << 32);
  const Kind kind = kind_of(number);
  if (kind == Kind::page) return 1000 + draw % 20'000;
  if (kind == Kind::large || draw % 40 == 0) return kMiB + (draw >> 8) % kMiB;
  return 100 + (draw >> 8) % (200'000 >> (draw >> 60) % 8);
}

std::string SoakSite::etag(std::uint64_t number, std::uint64_t version, std::string_view language) {
  return fmt::format("\"{}-{}-{}\"", version, number,
                     kind_of(number) == Kind::varying ? language : "");
}

std::string SoakSite::body(std::uint64_t number, const std::string& etag) const {
  const std::string& source = kind_of(number) == Kind::page ? html_ : random_bytes_;
  return source.substr(hash64(etag) % kMiB, size(number)).replace(0, etag.size(), etag);
}

void SoakSite::accept_all() {
  for (;;) {
    UniqueFd socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!socket && errno == EINVAL) return;
    if (!socket) continue;
    servers_.remove_if([](auto& done) { return done.wait_for(0s) == std::future_status::ready; });
    servers_.push_back(
        std::async(std::launch::async, &SoakSite::serve, this, Wire(std::move(socket))));
  }
}

void SoakSite::serve(Wire peer) {
  // Wire's reads time out after kWaitTimeout, but a pooled connection may be idle for longer.
  while (peer.readable_within(10min)) {
    const Message request = peer.read_message();
    if (!request.complete || !answer(request, peer)) return;
  }
}

bool SoakSite::answer(const Message& request, Wire& peer) {
  if (request.method() == "POST") return peer.send(response(200, "", request.body));
  const std::uint64_t number = std::stoull(request.target().substr(1));
  const Kind kind = kind_of(number);
  if (kind == Kind::slow) std::this_thread::sleep_for(50ms);

  const std::uint64_t serial = ++serial_;
  const std::string tag =
      etag(number, version(number, std::chrono::steady_clock::now()), request["Accept-Language"]);
  const std::string fields =
      fmt::format("{}ETag: {}\r\nX-Serial: {}\r\n", fields_of(kind), tag, serial);
  const std::uint64_t draw = mix64(seed_ + serial);
  std::string bytes;
  if (request["If-None-Match"] == tag) {
    bytes = "HTTP/1.1 304 Not Modified\r\n" + fields + "\r\n";
  } else if (request.has("Range") && (!request.has("If-Range") || request["If-Range"] == tag)) {
    bytes = partial_response(fields, body(number, tag), request["Range"]);
  } else if (kind == Kind::chunked || (kind != Kind::slow && draw % 5 == 0)) {
    bytes = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n" + fields + "\r\n" +
            in_chunks(body(number, tag), 500 + (draw >> 8) % 50'000);
  } else {
    bytes = response(200, fields, body(number, tag));
  }
  if (kind != Kind::flaky || (draw >> 4) % 2 == 0) return peer.send(bytes);

  ++broken_;
  peer.send(std::string_view(bytes).substr(0, (draw >> 24) % bytes.size()));
  if ((draw >> 5) % 2 == 0) peer.reset();
  return false;
}

}  // namespace sepia::test
