// Tests how origins are reached: DNS, several addresses, retries and the connection pool.

#include <netinet/in.h>
#include <sys/socket.h>

#include "scenario/scenario.hpp"
#include "support/name_server.hpp"

namespace sepia::test {
namespace {

class Upstream : public Scenario {
 protected:
  void SetUp() override { origin.on("/a", response(200, "Connection: close\r\n", "ok")); }
  std::string url_at(std::string_view host) const {
    return fmt::format("http://{}:{}/a", host, origin.endpoint().port);
  }
  std::string hosts(std::string_view lines) {
    return "dns.hosts_file=" + directory.write("hosts", lines).string();
  }

  // A listener on [::1] at the origin's port whose queue is full, so that connecting hangs.
  void black_hole_ipv6() {
    sockaddr_in6 address{.sin6_family = AF_INET6,
                         .sin6_port = htons(origin.endpoint().port),
                         .sin6_addr = in6addr_loopback};
    full_listener_.reset(::socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0));
    ASSERT_EQ(::bind(full_listener_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address),
              0);
    ASSERT_EQ(::listen(full_listener_.get(), 0), 0);
    queue_filler_ = Wire::connect({*IpAddress::parse("::1"), origin.endpoint().port});
  }

  // Answers one request on each connection, and closes on the second without an answer.
  void die_on_reuse() {
    start({"proxy.threads=1"});
    origin.on("/a", [](const Message&, Wire& peer) {
      peer.send(response(200, "", "ok"));
      peer.read_message();
      peer.close();
    });
  }

  NameServer dns;

 private:
  UniqueFd full_listener_;
  std::optional<Wire> queue_filler_;
};

TEST_F(Upstream, AnswersAreKeptForTheirTtl) {
  start({dns.setting()});
  for (int i = 0; i < 3; ++i) EXPECT_EQ(get(url_at("good.test")).body, "ok");
  EXPECT_EQ(dns.queries("good"), 1);
  clock.advance(61s);
  EXPECT_EQ(get(url_at("GOOD.test")).body, "ok");
  EXPECT_EQ(dns.queries("good"), 2);
}

TEST_F(Upstream, AnUnknownNameIsNamedAndRemembered) {
  start({dns.setting()});
  const Message reply = get(url_at("nowhere.test"));
  EXPECT_EQ(reply.status(), 502);
  EXPECT_THAT(reply.body, HasSubstr("no address for the name nowhere.test"));
  const int asked = dns.queries("nowhere");
  get(url_at("nowhere.test"));
  EXPECT_EQ(dns.queries("nowhere"), asked);
}

TEST_F(Upstream, ASlowNameIsAskedOnceAndDelaysNoOther) {
  start({dns.setting(), "timeouts.dns=60s", "timeouts.shutdown=10ms"});
  std::vector<Wire> waiting;
  waiting.reserve(20);
  for (int i = 0; i < 20; ++i) waiting.push_back(begin(url_at("slow.test") + std::to_string(i)));
  ASSERT_TRUE(eventually([&] { return dns.queries("slow") > 0; }));
  EXPECT_EQ(get(url_at("good.test")).body, "ok");
  EXPECT_EQ(get(url_at("half.test")).body, "ok") << "nor does a family that gets no answer";
  EXPECT_FALSE(waiting.front().readable_within(0ms));
  EXPECT_LE(dns.queries("slow"), 3) << "one query, and its retries";
}

TEST_F(Upstream, ALookupTimesOut) {
  start({dns.setting(), "timeouts.dns=100ms"});
  EXPECT_EQ(get(url_at("slow.test")).status(), 504);
}

TEST_F(Upstream, EveryAddressInTheHostsFileIsTried) {
  start({hosts("::1 site.test\n127.0.0.9 site.test # closed\n127.0.0.1 other Site.Test\n")});
  EXPECT_EQ(get(url_at("site.test")).body, "ok");
  EXPECT_EQ(origin.last_request()["Host"], fmt::format("site.test:{}", origin.endpoint().port));
}

TEST_F(Upstream, Ipv4WinsWhenIpv6Hangs) {
  black_hole_ipv6();
  start({hosts("::1 site.test\n127.0.0.1 site.test\n"), "timeouts.connect=10m"});
  EXPECT_EQ(get(url_at("site.test")).body, "ok");
}

TEST_F(Upstream, ConnectingTimesOut) {
  black_hole_ipv6();
  start({"timeouts.connect=100ms"});
  EXPECT_EQ(get(url_at("[::1]")).status(), 504);
}

TEST_F(Upstream, AnIdempotentRequestSurvivesADeadPooledConnection) {
  die_on_reuse();
  for (int i = 0; i < 3; ++i) EXPECT_EQ(get("/a").body, "ok");
  EXPECT_EQ(exchange(request("PUT", origin.url("/a"), "Content-Length: 1\r\n") + "x").body, "ok");
}

TEST_F(Upstream, APostIsNeverSentTwice) {
  start({"proxy.threads=1"});
  origin.on("/a", response(200, "", "ok"));
  origin.on("/post", [](const Message&, Wire& peer) { peer.close(); });
  get("/a");
  EXPECT_EQ(exchange(request("POST", origin.url("/post"))).status(), 502);
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Upstream, ThePoolIsBounded) {
  start({"proxy.threads=1", "upstream.max_idle_per_host=2"});
  origin.on("/a", [this](const Message& request, Wire& peer) {
    origin.pause(request["X-Round"]);
    peer.send(response(200, "", "ok"));
  });
  for (const int round : {1, 2}) {
    std::vector<Wire> clients;
    clients.reserve(5);
    for (int i = 0; i < 5; ++i)
      clients.push_back(begin(fmt::format("/a?{}", i), fmt::format("X-Round: {}\r\n", round)));
    ASSERT_TRUE(origin.await(5 * round));
    origin.resume(std::to_string(round));
    for (Wire& client : clients) client.read_message();
  }
  EXPECT_EQ(origin.connections(), 8U);
}

TEST_F(Upstream, ALateIpv4AnswerIsWaitedFor) {
  start({dns.setting()});
  EXPECT_EQ(get(url_at("late.test")).body, "ok");
}

}  // namespace
}  // namespace sepia::test
