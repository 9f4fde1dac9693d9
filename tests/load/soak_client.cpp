#include "soak_client.hpp"

#include <array>

#include <fmt/format.h>

namespace sepia::test {
namespace {

// Of each kind. Together they are some fifty times the soak's cache.
constexpr std::uint64_t kObjectsPerKind = 512;

void demand(bool holds, std::string_view otherwise, const Message& reply) {
  if (!holds) throw std::runtime_error(fmt::format("{}:\n{}", otherwise, reply.head));
}

}  // namespace

SoakClient::SoakClient(const Endpoint& proxy, const SoakSite& site, Tally& tally, Purge purge,
                       std::uint64_t seed)
    : proxy_(proxy), site_(site), tally_(tally), purge_(std::move(purge)), random_(seed) {}

void SoakClient::act() {
  struct Action {
    std::string_view name;
    void (SoakClient::*perform)();
  };
  constexpr Action kUsual{"a request", &SoakClient::ask};
  constexpr std::array kUnusual{Action{"a range", &SoakClient::ask_for_range},
                                Action{"a range", &SoakClient::ask_for_range},
                                Action{"a validation", &SoakClient::ask_if_changed},
                                Action{"a shared fetch", &SoakClient::ask_together},
                                Action{"a tunnel", &SoakClient::ask_through_tunnel},
                                Action{"an abort", &SoakClient::abandon},
                                Action{"an upload", &SoakClient::upload},
                                Action{"a purge", &SoakClient::purge_and_ask}};
  if (below(20) == 0) connection_.reset();
  const Action action = below(4) == 0 ? kUnusual.at(below(kUnusual.size())) : kUsual;
  try {
    (this->*action.perform)();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("in {}: {}", action.name, error.what()));
  }
}

SoakClient::Asked SoakClient::pick() {
  const auto kind = static_cast<SoakSite::Kind>(below(SoakSite::kKinds));
  // Large ones would otherwise take most of the time.
  return pick(kind == SoakSite::Kind::large && below(4) != 0 ? SoakSite::Kind::plain : kind);
}

// A few are popular, and most are rare.
SoakClient::Asked SoakClient::pick(SoakSite::Kind kind) {
  const std::uint64_t rank = below(kObjectsPerKind >> below(10));
  return {rank * SoakSite::kKinds + static_cast<std::uint64_t>(kind),
          std::array{"en", "pt", "de"}.at(below(3))};
}

std::string SoakClient::url_of(const Asked& asked) const {
  return fmt::format("http://{}/{}", site_.endpoint().to_string(), asked.number);
}

std::string SoakClient::request_for(const Asked& asked, bool in_tunnel) const {
  std::string fields = "Accept-Language: " + asked.language + "\r\n";
  if (asked.range) {
    fields += fmt::format("Range: bytes={}-{}\r\n", asked.range->first, asked.range->second);
  }
  if (!asked.held_etag.empty()) fields += "If-None-Match: " + asked.held_etag + "\r\n";
  return request("GET", in_tunnel ? fmt::format("/{}", asked.number) : url_of(asked), fields);
}

Wire& SoakClient::connection() {
  if (!connection_) connection_ = Wire::connect(proxy_);
  return *connection_;
}

Message SoakClient::fetch(const Asked& asked) {
  connection().send(request_for(asked));
  Message reply = connection().read_message();
  check(asked, reply);
  if (!reply.complete || reply["Connection"] == "close") connection_.reset();
  return reply;
}

void SoakClient::check(const Asked& asked, const Message& reply) {
  const auto require = [&](bool holds, std::string_view otherwise) {
    if (!holds) demand(false, fmt::format("{}, for {}", otherwise, request_for(asked)), reply);
  };
  ++tally_.responses;
  const int status = reply.status();
  const bool failed = status == 0 || status == 502 || status == 504;
  if (failed || !reply.complete) {
    require(SoakSite::kind_of(asked.number) == SoakSite::Kind::flaky, "an unprovoked error");
    ++tally_.broken;
    if (failed) return;
  }
  require(status == 200 || (status == 206 && asked.range) ||
              (status == 304 && reply["ETag"] == asked.held_etag),
          "a wrong status");

  const std::string etag = reply["ETag"];
  const std::uint64_t version = std::stoull(etag.substr(1));
  require(etag == SoakSite::etag(asked.number, version, asked.language), "another object");
  // Ages count in whole seconds.
  require(version >= site_.version(asked.number, asked.when - SoakSite::kShortLife - 1s),
          "a stale version");
  if (status == 304) return;

  std::string expected = site_.body(asked.number, etag);
  if (status == 206) {
    const auto [first, last] = *asked.range;
    require(reply["Content-Range"] == fmt::format("bytes {}-{}/{}", first, last, expected.size()),
            "another range");
    expected = expected.substr(first, last - first + 1);
    ++tally_.ranges;
  }
  require(reply.complete ? expected == reply.body : expected.starts_with(reply.body),
          "wrong bytes");
  tally_.bytes += reply.body.size();
}

void SoakClient::ask_for_range() {
  Asked asked = pick();
  const std::size_t size = site_.size(asked.number);
  const std::size_t first = below(size);
  asked.range = {first, first + below(size - first)};
  fetch(asked);
}

void SoakClient::ask_if_changed() {
  Asked asked = pick();
  asked.held_etag =
      SoakSite::etag(asked.number, site_.version(asked.number, asked.when), asked.language);
  fetch(asked);
}

// The first may leave, and the others must not suffer for it.
void SoakClient::ask_together() {
  const Asked asked = below(2) == 0 ? pick(SoakSite::Kind::slow) : pick();
  std::list<Wire> together;
  for (int i = 0; i < 3; ++i) together.emplace_back(Wire::connect(proxy_)).send(request_for(asked));
  if (below(2) == 0) together.pop_front();
  // Each reads by itself: a response that is shared and not stored may go at its slowest's pace.
  std::list<std::future<Message>> replies;
  for (Wire& wire : together) {
    replies.push_back(std::async(std::launch::async, &Wire::read_message, &wire));
  }
  for (auto& reply : replies) check(asked, reply.get());
}

void SoakClient::ask_through_tunnel() {
  Wire tunnel = Wire::connect(proxy_);
  tunnel.send(request("CONNECT", site_.endpoint().to_string()));
  const Message opened = tunnel.read_head();
  demand(opened.status() == 200, "no tunnel", opened);
  const Asked asked = pick();
  tunnel.send(request_for(asked, true));
  check(asked, tunnel.read_message());
}

void SoakClient::abandon() {
  Wire quitter = Wire::connect(proxy_);
  if (below(4) == 0) {
    quitter.send(request("POST", fmt::format("http://{}/echo", site_.endpoint().to_string()),
                         "Content-Length: 1000\r\n") +
                 "only this");
  } else {
    const Asked asked = below(2) == 0 ? pick(SoakSite::Kind::large) : pick();
    quitter.send(request_for(asked));
    // An error page may be shorter than the object, and leaves the connection open.
    if (below(8) != 0 && quitter.read_head().status() == 200) {
      quitter.read(below(site_.size(asked.number) / 2));
    }
  }
  if (below(2) == 0) quitter.reset();
  ++tally_.abandoned;
}

void SoakClient::upload() {
  const std::string body = site_.body(pick().number, std::to_string(random_()));
  const std::string url = fmt::format("http://{}/echo", site_.endpoint().to_string());
  connection().send(
      below(2) == 0
          ? request("POST", url, fmt::format("Content-Length: {}\r\n", body.size())) + body
          : request("POST", url, "Transfer-Encoding: chunked\r\n") + in_chunks(body, 7000));
  const Message reply = connection().read_message();
  demand(reply.status() == 200 && reply.complete && reply.body == body, "a wrong echo", reply);
  if (reply["Connection"] == "close") connection_.reset();
  ++tally_.responses;
}

void SoakClient::purge_and_ask() {
  const Asked asked = pick();
  const std::uint64_t before = site_.last_serial();
  purge_((below(4) == 0 ? "prefix=" : "url=") + url_of(asked));
  ++tally_.purges;
  const Message reply = fetch(asked);
  demand(!reply.has("X-Serial") || std::stoull(reply["X-Serial"]) > before,
         "a response from before its purge", reply);
}

}  // namespace sepia::test
