// The random actions of a soak client, and the checks that it makes on every response.

#include "soak_client.hpp"

#include <array>

#include <fmt/format.h>

namespace sepia::test {
namespace {

// All objects together are about fifty times the size of the soak test's cache.
constexpr std::uint64_t kObjectsPerKind = 512;

void require_response(bool condition, std::string_view message, const Message& reply) {
  if (!condition) throw std::runtime_error(fmt::format("{}:\n{}", message, reply.head));
}

}  // namespace

SoakClient::SoakClient(const Endpoint& proxy, const SoakSite& site, Counters& counters, Purge purge,
                       std::uint64_t seed)
    : proxy_(proxy), site_(site), counters_(counters), purge_(std::move(purge)), random_(seed) {}

void SoakClient::act() {
  struct Action {
    std::string_view name;
    void (SoakClient::*perform)();
  };
  constexpr Action kUsual{"a request", &SoakClient::ask};
  constexpr std::array kUnusual{Action{"a range", &SoakClient::ask_for_range},
                                Action{"a range", &SoakClient::ask_for_range},
                                Action{"a validation", &SoakClient::ask_if_changed},
                                Action{"a shared fetch", &SoakClient::ask_concurrently},
                                Action{"a tunnel", &SoakClient::ask_through_tunnel},
                                Action{"an abort", &SoakClient::abandon},
                                Action{"an upload", &SoakClient::upload},
                                Action{"a purge", &SoakClient::purge_and_ask}};
  if (random_below(20) == 0) connection_.reset();
  const Action action = random_below(4) == 0 ? kUnusual.at(random_below(kUnusual.size())) : kUsual;
  try {
    (this->*action.perform)();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("in {}: {}", action.name, error.what()));
  }
}

SoakClient::RequestSpec SoakClient::pick() {
  const auto kind = static_cast<SoakSite::Kind>(random_below(SoakSite::kKinds));
  // Pick large objects less often, or they would take most of the time.
  return pick(kind == SoakSite::Kind::large && random_below(4) != 0 ? SoakSite::Kind::plain : kind);
}

// The choice is skewed: a few objects are popular, and most are rare.
SoakClient::RequestSpec SoakClient::pick(SoakSite::Kind kind) {
  const std::uint64_t rank = random_below(kObjectsPerKind >> random_below(10));
  return {rank * SoakSite::kKinds + static_cast<std::uint64_t>(kind),
          std::array{"en", "pt", "de"}.at(random_below(3))};
}

std::string SoakClient::url_of(const RequestSpec& spec) const {
  return fmt::format("http://{}/{}", site_.endpoint().to_string(), spec.number);
}

std::string SoakClient::request_for(const RequestSpec& spec, bool in_tunnel) const {
  std::string fields = "Accept-Language: " + spec.language + "\r\n";
  if (spec.range) {
    fields += fmt::format("Range: bytes={}-{}\r\n", spec.range->first, spec.range->second);
  }
  if (!spec.if_none_match.empty()) fields += "If-None-Match: " + spec.if_none_match + "\r\n";
  return request("GET", in_tunnel ? fmt::format("/{}", spec.number) : url_of(spec), fields);
}

Wire& SoakClient::connection() {
  if (!connection_) connection_ = Wire::connect(proxy_);
  return *connection_;
}

Message SoakClient::fetch(const RequestSpec& spec) {
  connection().send(request_for(spec));
  Message reply = connection().read_message();
  check(spec, reply);
  if (!reply.complete || reply["Connection"] == "close") connection_.reset();
  return reply;
}

void SoakClient::check(const RequestSpec& spec, const Message& reply) {
  const auto require = [&](bool condition, std::string_view message) {
    if (!condition)
      require_response(false, fmt::format("{}, for {}", message, request_for(spec)), reply);
  };
  ++counters_.responses;
  const int status = reply.status();
  const bool failed = status == 0 || status == 502 || status == 504;
  if (failed || !reply.complete) {
    require(SoakSite::kind_of(spec.number) == SoakSite::Kind::flaky, "an unprovoked error");
    ++counters_.broken;
    if (failed) return;
  }
  require(status == 200 || (status == 206 && spec.range) ||
              (status == 304 && reply["ETag"] == spec.if_none_match),
          "a wrong status");

  const std::string etag = reply["ETag"];
  const std::uint64_t version = std::stoull(etag.substr(1));
  require(etag == SoakSite::etag(spec.number, version, spec.language), "another object");
  // HTTP ages are whole seconds, hence the extra second of tolerance.
  require(version >= site_.version(spec.number, spec.when - SoakSite::kShortMaxAge - 1s),
          "a stale version");
  if (status == 304) return;

  std::string expected = site_.body(spec.number, etag);
  if (status == 206) {
    const auto [first, last] = *spec.range;
    require(reply["Content-Range"] == fmt::format("bytes {}-{}/{}", first, last, expected.size()),
            "another range");
    expected = expected.substr(first, last - first + 1);
    ++counters_.ranges;
  }
  require(reply.complete ? expected == reply.body : expected.starts_with(reply.body),
          "wrong bytes");
  counters_.bytes += reply.body.size();
}

void SoakClient::ask_for_range() {
  RequestSpec spec = pick();
  const std::size_t size = site_.size(spec.number);
  const std::size_t first = random_below(size);
  spec.range = {first, first + random_below(size - first)};
  fetch(spec);
}

void SoakClient::ask_if_changed() {
  RequestSpec spec = pick();
  spec.if_none_match =
      SoakSite::etag(spec.number, site_.version(spec.number, spec.when), spec.language);
  fetch(spec);
}

// Sends the same request on three connections. The first may close early, which must not affect the
// others.
void SoakClient::ask_concurrently() {
  const RequestSpec spec = random_below(2) == 0 ? pick(SoakSite::Kind::slow) : pick();
  std::list<Wire> together;
  for (int i = 0; i < 3; ++i) together.emplace_back(Wire::connect(proxy_)).send(request_for(spec));
  if (random_below(2) == 0) together.pop_front();
  // Read concurrently, because a shared response that is not stored may advance only as fast as its
  // slowest reader.
  std::list<std::future<Message>> replies;
  for (Wire& wire : together) {
    replies.push_back(std::async(std::launch::async, &Wire::read_message, &wire));
  }
  for (auto& reply : replies) check(spec, reply.get());
}

void SoakClient::ask_through_tunnel() {
  Wire tunnel = Wire::connect(proxy_);
  tunnel.send(request("CONNECT", site_.endpoint().to_string()));
  const Message opened = tunnel.read_head();
  require_response(opened.status() == 200, "no tunnel", opened);
  const RequestSpec spec = pick();
  tunnel.send(request_for(spec, true));
  check(spec, tunnel.read_message());
}

void SoakClient::abandon() {
  Wire aborting = Wire::connect(proxy_);
  if (random_below(4) == 0) {
    aborting.send(request("POST", fmt::format("http://{}/echo", site_.endpoint().to_string()),
                          "Content-Length: 1000\r\n") +
                  "only this");
  } else {
    const RequestSpec spec = random_below(2) == 0 ? pick(SoakSite::Kind::large) : pick();
    aborting.send(request_for(spec));
    // An error page may be shorter than the object, and leaves the connection open.
    if (random_below(8) != 0 && aborting.read_head().status() == 200) {
      aborting.read(random_below(site_.size(spec.number) / 2));
    }
  }
  if (random_below(2) == 0) aborting.reset();
  ++counters_.abandoned;
}

void SoakClient::upload() {
  const std::string body = site_.body(pick().number, std::to_string(random_()));
  const std::string url = fmt::format("http://{}/echo", site_.endpoint().to_string());
  connection().send(
      random_below(2) == 0
          ? request("POST", url, fmt::format("Content-Length: {}\r\n", body.size())) + body
          : request("POST", url, "Transfer-Encoding: chunked\r\n") + in_chunks(body, 7000));
  const Message reply = connection().read_message();
  require_response(reply.status() == 200 && reply.complete && reply.body == body, "a wrong echo",
                   reply);
  if (reply["Connection"] == "close") connection_.reset();
  ++counters_.responses;
}

void SoakClient::purge_and_ask() {
  const RequestSpec spec = pick();
  const std::uint64_t before = site_.last_serial();
  purge_((random_below(4) == 0 ? "prefix=" : "url=") + url_of(spec));
  ++counters_.purges;
  const Message reply = fetch(spec);
  require_response(!reply.has("X-Serial") || std::stoull(reply["X-Serial"]) > before,
                   "a response from before its purge", reply);
}

}  // namespace sepia::test
