// Tests the rules on clients, ports and destinations, for misses, hits and shared fetches.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Access : public Scenario {
 protected:
  void SetUp() override { origin.on("", response(200, kForAMinute, "ok")); }

  // Lets a test be any client: connections from 127.0.0.2 name theirs in a PROXY header.
  void start_behind_balancer(std::vector<std::string> settings) {
    settings.emplace_back("proxy.proxy_protocol_from=127.0.0.2");
    start(settings);
  }
  Wire begin_as(std::string_view client, const std::string& raw_request) {
    Wire wire = connect("127.0.0.2");
    wire.send(fmt::format("PROXY TCP4 {} 127.0.0.1 1 2\r\n{}", client, raw_request));
    return wire;
  }
  int status_as(std::string_view client, const std::string& url, std::string_view method = "GET") {
    return begin_as(client, request(method, url)).read_head().status();
  }
};

TEST_F(Access, OnlyLoopbackIsAdmittedByDefault) {
  start_behind_balancer({"access.contact=<help desk>"});
  EXPECT_EQ(status_as("127.0.0.5", origin.url()), 200);
  Wire outsider = begin_as("10.0.0.1", request("GET", origin.url()));
  const Message reply = outsider.read_message();
  EXPECT_EQ(reply.status(), 403);
  EXPECT_THAT(reply.body, HasSubstr("&lt;help desk&gt;"));
  EXPECT_TRUE(outsider.closed_by_peer());
  EXPECT_THAT(log_lines(2), testing::Contains(HasSubstr("10.0.0.1 TCP_DENIED/403")));
}

TEST_F(Access, TheProxyHeaderIsRequiredFromTheBalancerAndRefusedFromOthers) {
  start_behind_balancer({});
  Wire balancer = connect("127.0.0.2");
  balancer.send(request("GET", origin.url()));
  EXPECT_EQ(balancer.read_message().status(), 400);
  EXPECT_EQ(
      exchange("PROXY TCP4 127.0.0.7 127.0.0.1 1 2\r\n" + request("GET", origin.url())).status(),
      400);
  EXPECT_EQ(origin.count(), 0U);
}

TEST_F(Access, UnsafePortsAreRefused) {
  EXPECT_EQ(tag_of("http://127.0.0.1:25/"), "TCP_DENIED/403");
  EXPECT_EQ(exchange(request("CONNECT", origin.endpoint().to_string())).status(), 403);
  EXPECT_EQ(origin.connections(), 0U);
}

TEST_F(Access, LocalDestinationsAreRefusedToOthersByEveryRoute) {
  const std::uint16_t port = origin.endpoint().port;
  start_behind_balancer(
      {"access.allow=10.0.0.0/8", "proxy.threads=1", fmt::format("access.connect_ports={}", port),
       "dns.hosts_file=" + directory.write("hosts", "127.0.0.1 rebound.test\n").string()});
  for (const char* host : {"127.0.0.1", "localhost", "rebound.test", "[::ffff:127.0.0.1]",
                           "2130706433", "127.1", "0.0.0.0"}) {
    const std::string url = fmt::format("http://{}:{}/", host, port);
    EXPECT_EQ(status_as("10.0.0.1", url), 403) << host;
    EXPECT_EQ(status_as("10.0.0.1", fmt::format("{}:{}", host, port), "CONNECT"), 403) << host;
  }
  EXPECT_EQ(origin.connections(), 0U);

  // A loopback client leaves a stored copy and a pooled connection behind.
  EXPECT_EQ(get("/stored").status(), 200);
  EXPECT_EQ(status_as("10.0.0.1", origin.url("/stored")), 403);
  EXPECT_EQ(status_as("10.0.0.1", origin.url("/pooled")), 403);
  clock.advance(61s);
  EXPECT_EQ(status_as("10.0.0.1", origin.url("/stored")), 403) << "nor as a stale copy";

  origin.on("/fill", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send(response(200, kForAMinute, "secret"));
  });
  Wire leader = begin("/fill");
  ASSERT_TRUE(origin.await(2));
  Wire collapsed = begin_as("10.0.0.1", request("GET", origin.url("/fill")));
  await_collapsed(1);
  origin.resume("head");
  EXPECT_EQ(collapsed.read_message().status(), 403);
  EXPECT_EQ(leader.read_message().body, "secret");
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Access, AParentIsNoWayAroundTheDestinationRules) {
  start_behind_balancer(
      {"access.allow=10.0.0.0/8", "upstream.parent=" + origin.endpoint().to_string()});
  EXPECT_EQ(status_as("10.0.0.1", "http://localhost:8080/"), 403);
  EXPECT_EQ(status_as("10.0.0.1", "http://0x7f.1:8080/"), 403);
  EXPECT_EQ(origin.count(), 0U);
  EXPECT_EQ(status_as("10.0.0.1", "http://only-the-parent-knows.test/"), 200);
  EXPECT_EQ(origin.last_request().target(), "http://only-the-parent-knows.test/");
}

TEST_F(Access, RulesOnDestinationsAlsoHoldForHitsAfterAReload) {
  const std::string by_name = fmt::format("http://www.localhost:{}/", origin.endpoint().port);
  EXPECT_EQ(get(by_name).status(), 200);
  for (const char* condition : {"networks=['127.0.0.0/8', '::1']", "domains=['.localhost']"}) {
    service().reload(
        settings_for({fmt::format("access.rules=[{{action='deny', {}}}]", condition)}));
    EXPECT_EQ(get(by_name).status(), 403) << condition;
  }
  service().reload(settings_for({}));
  EXPECT_EQ(tag_of(by_name), "TCP_MEM_HIT/200");
}

TEST_F(Access, A304FromAnAllowedAddressDoesNotUnlockABodyFromADeniedOne) {
  Origin other("127.0.0.3", origin.endpoint().port);
  const auto start_with = [&](const std::string& address, const std::string& rules) {
    start({"dns.hosts_file=" + directory.write("hosts", address + " site.test\n").string(),
           "access.rules=" + rules});
  };
  const std::string url = fmt::format("http://site.test:{}/", origin.endpoint().port);
  origin.on("/", response(200, "Cache-Control: max-age=0\r\nETag: \"1\"\r\n", "inside"));
  other.on("/", "HTTP/1.1 304 Not Modified\r\nCache-Control: max-age=60\r\n\r\n");
  start_with("127.0.0.1", "[]");
  get(url);
  start_with("127.0.0.3", "[]");
  get(url);
  start_with("127.0.0.3", "[{action='deny', networks=['127.0.0.1']}]");
  other.on("/", response(200, "", "outside"));
  EXPECT_EQ(get(url).body, "outside");
}

}  // namespace
}  // namespace sepia::test
