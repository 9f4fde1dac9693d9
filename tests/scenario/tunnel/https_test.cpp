// Tests HTTPS interception: caching, access rules and logins inside a tunnel, and the verification
// of origins.

#include <crypt.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include "https_scenario.hpp"

namespace sepia::test {
namespace {

using testing::ElementsAre;

TEST_F(Https, APopularBodyStaysInsideTls) {
  const std::string body = pattern(300'000);
  origin.on("/popular", response(200, kForAMinute, body));
  start(intercepting());
  TlsClient client = tunnel();
  for (int i = 0; i < 30; ++i) ASSERT_TRUE(client.exchange(inner("GET", "/popular")).body == body);
}

TEST_F(Https, AListedHostIsCachedLoggedAndCountedOnce) {
  start(intercepting());
  TlsClient client = tunnel();
  ASSERT_EQ(client.failure(), "");
  EXPECT_EQ(client.protocol(), "http/1.1");
  const Message miss = client.exchange(inner("GET", "/a"));
  settle();
  const Message hit = client.exchange(inner("GET", "/a"));
  EXPECT_EQ(miss.body, "secret");
  EXPECT_EQ(hit.body, "secret");
  EXPECT_EQ(origin.count(), 1);
  EXPECT_EQ(origin.last_request().start_line, "GET /a HTTP/1.1");
  EXPECT_EQ(front.last_server_name(), "listed.test");

  const auto logged = [&](std::string_view tag, std::size_t bytes, const std::string& rest) {
    return HasSubstr(fmt::format("{} {} {} ", tag, bytes, rest));
  };
  EXPECT_THAT(log_lines(3),
              ElementsAre(logged("NONE_NONE/200", 39, "CONNECT " + authority()),
                          logged("TCP_MISS/200", miss.head.size() + 6, "GET " + url("/a")),
                          logged("TCP_MEM_HIT/200", hit.head.size() + 6, "GET " + url("/a"))));
}

TEST_F(Https, AnyOtherHostStaysAnUntouchedTunnel) {
  start(intercepting());
  for (int i = 0; i < 2; ++i) {
    TlsClient client(connect(), connect_request("other.test"), public_ca.root(), {"other.test"});
    ASSERT_EQ(client.failure(), "");
    EXPECT_EQ(client.exchange(inner("GET", "/a")).body, "secret");
  }
  EXPECT_EQ(origin.count(), 2);
  EXPECT_FALSE(origin.last_request().has("Via"));
}

TEST_F(Https, AnAddressIsInterceptedAndVerifiedWithoutSni) {
  start(intercepting());
  TlsClient client(connect(), connect_request("127.0.0.1"), directory / "ca/ca.crt", {});
  EXPECT_EQ(client.exchange("GET /a HTTP/1.0\r\n\r\n").body, "secret");
  EXPECT_EQ(front.last_server_name(), "");
}

TEST_F(Https, AnHttpsUrlSentStraightIsCachedApartFromHttp) {
  start(trusting());
  EXPECT_EQ(tag_of(url("/a")), "TCP_MISS/200");
  settle();
  EXPECT_EQ(tag_of(url("/a")), "TCP_MEM_HIT/200");
  EXPECT_EQ(tag_of("http://" + authority() + "/a"), "TCP_MISS/502");
}

TEST_F(Https, OriginConnectionsArePooledByName) {
  start(intercepting({"proxy.threads=1"}));
  origin.on("", response(200, "Cache-Control: no-store\r\n", "x"));
  for (int i = 0; i < 3; ++i) EXPECT_EQ(get_inside("/b").body, "x");
  EXPECT_EQ(origin.connections(), 1);
  EXPECT_EQ(get("https://" + authority("other.test") + "/b").body, "x");
  EXPECT_EQ(origin.connections(), 2);
}

TEST_F(Https, ABadCertificateGivesAPageWithTheCauseAndNothingIsSent) {
  start(trusting());
  OriginCa unknown;
  for (const auto& [certificate, cause] :
       {std::pair{unknown.issue("DNS:listed.test"), "unable to get local issuer certificate"},
        {public_ca.issue("DNS:other.test"), "hostname mismatch"},
        {public_ca.issue("DNS:listed.test", -1), "certificate has expired"}}) {
    const TlsFront bad(origin.endpoint(), certificate);
    const Message page = get(fmt::format("https://listed.test:{}/a", bad.port()));
    EXPECT_EQ(page.status(), 502);
    EXPECT_THAT(page.body, HasSubstr(cause));
    EXPECT_THAT(page["Cache-Status"], HasSubstr("bad-certificate"));
  }
  const TlsFront nameless(origin.endpoint(), public_ca.issue("DNS:listed.test"));
  EXPECT_THAT(get(fmt::format("https://127.0.0.1:{}/a", nameless.port())).body,
              HasSubstr("IP address mismatch"));
  EXPECT_EQ(origin.connections(), 0);
}

TEST_F(Https, NoStaleCopyHidesABadCertificate) {
  start(intercepting());
  EXPECT_EQ(get_inside("/a").status(), 200);
  settle();
  service().reload(settings_for(intercepting({"tls.upstream_ca_file=\"\""})));
  clock.advance(61s);
  const Message page = get_inside("/a");
  EXPECT_EQ(page.status(), 502);
  EXPECT_THAT(page.body, HasSubstr("is not trusted"));
}

TEST_F(Https, AnOriginThatFailsTheHandshakeIsNamed) {
  start(trusting({"timeouts.connect=3s"}));
  ASSERT_EQ(get(url("/a")).status(), 200);
  const auto [listener, address] = listen_on_free_port();
  Wire client = begin("https://" + address.to_string() + "/");
  Wire plain{UniqueFd(::accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC))};
  plain.send(response(400, ""));
  EXPECT_THAT(client.read_message()["Cache-Status"], HasSubstr("tls-failed"));

  service().reload(settings_for(trusting({"timeouts.connect=100ms"})));
  EXPECT_TRUE(eventually([&, target = "https://" + address.to_string() + "/"] {
    return get(target).body.find("TLS handshake with 127.0.0.1 timed out") != std::string::npos;
  }));
}

TEST_F(Https, ARequestForAnythingElseIsRefused) {
  start(intercepting());
  for (const auto& [raw, status] : std::vector<std::pair<std::string, int>>{
           {"GET /a HTTP/1.1\r\nHost: " + authority("other.test") + "\r\n\r\n", 421},
           {"GET /a HTTP/1.1\r\nHost: listed.test:1\r\n\r\n", 421},
           {inner("GET", "https://" + authority("other.test") + "/a"), 421},
           {inner("GET", "http://" + authority() + "/a"), 421},
           {inner("GET", "*"), 400},
           {inner("CONNECT", authority()), 400}}) {
    TlsClient client = tunnel();
    EXPECT_EQ(client.exchange(raw).status(), status) << raw;
    EXPECT_TRUE(client.wire().closed_by_peer());
  }
  EXPECT_EQ(origin.count(), 0);
  EXPECT_EQ(get_inside(url("/a")).body, "secret");
  origin.on("/proxy.pac", response(200, "", "the origin's"));
  EXPECT_EQ(get_inside("/proxy.pac").body, "the origin's");
}

TEST_F(Https, AFinalDotOnTheHostMakesNoDifference) {
  start(intercepting());
  const std::string dotted = authority("listed.test.");
  EXPECT_EQ(tunnel().exchange("GET /a HTTP/1.1\r\nHost: " + dotted + "\r\n\r\n").body, "secret");
  EXPECT_EQ(origin.last_request()["Host"], authority());
  settle();
  EXPECT_THAT(get_inside("https://" + dotted + "/a")["Cache-Status"], HasSubstr("hit"));
  TlsClient to_dotted(connect(), connect_request("listed.test."), directory / "ca/ca.crt",
                      {"listed.test"});
  EXPECT_EQ(to_dotted.exchange(inner("GET", "/a")).body, "secret");
}

TEST_F(Https, TheHandshakeNeedsTheTunnelsNameHttp1AndTls12) {
  start(intercepting());
  EXPECT_THAT(tunnel({"other.test"}).failure(), HasSubstr("unrecognized name"));
  EXPECT_THAT(log_tags(1), ElementsAre("NONE_NONE_ABORTED/200"));
  EXPECT_THAT(tunnel({.protocols = "\x02h2"}).failure(), HasSubstr("no application protocol"));
  EXPECT_THAT(tunnel({.max_version = TLS1_1_VERSION}).failure(), HasSubstr("protocol version"));
  EXPECT_EQ(tunnel({.max_version = TLS1_2_VERSION}).exchange(inner("GET", "/a")).body, "secret");
  EXPECT_EQ(tunnel({.protocols = ""}).exchange(inner("GET", "/a")).body, "secret");
  EXPECT_EQ(tunnel({.hello_early = true}).exchange(inner("GET", "/a")).body, "secret");
}

TEST_F(Https, AClientThatNeverShakesHandsIsDropped) {
  start(intercepting({"timeouts.request_head=200ms"}));
  Wire client = connect();
  client.send(connect_request("listed.test"));
  EXPECT_EQ(client.read_head().status(), 200);
  EXPECT_TRUE(client.closed_by_peer());
  EXPECT_THAT(log_tags(1), ElementsAre("NONE_NONE_TIMEDOUT/200"));
}

TEST_F(Https, TheAccessRulesApplyToTheTunnelAndInsideIt) {
  start(intercepting({"access.safe_ports=80", "access.rules=[{action='deny', methods=['PUT']}]"}));
  EXPECT_EQ(get_inside("/a").status(), 200);
  EXPECT_EQ(tunnel().exchange(inner("PUT", "/a")).status(), 403);
  EXPECT_EQ(get(url("/a")).status(), 403);

  for (const char* setting :
       {"access.rules=[{action='deny', methods=['CONNECT']}]", "access.connect_ports=443"}) {
    service().reload(settings_for(intercepting()));
    TlsClient open = tunnel();
    service().reload(settings_for(intercepting({setting})));
    EXPECT_EQ(tunnel().connect_status(), 403);
    EXPECT_EQ(open.exchange(inner("GET", "/a")).status(), 403);
  }
  service().reload(settings_for(intercepting(
      {"access.rules=[{action='deny', methods=['CONNECT'], networks=['127.0.0.0/8']}]"})));
  EXPECT_EQ(tunnel().connect_status(), 403);
}

TEST_F(Https, TheTunnelsLoginHoldsUntilAReloadRemovesTheUser) {
  const std::string hash = ::crypt("pw", "$2y$04$abcdefghijklmnopqrstuu");
  const auto settings =
      intercepting({"auth.htpasswd=" + directory.write("users", "ana:" + hash).string()});
  start(settings);
  EXPECT_EQ(tunnel().connect_status(), 407);
  TlsClient client = tunnel({"listed.test"}, "Proxy-Authorization: Basic YW5hOnB3\r\n");
  service().reload(settings_for(settings));
  EXPECT_EQ(client.exchange(inner("GET", "/a")).status(), 200);
  EXPECT_FALSE(origin.last_request().has("Proxy-Authorization"));
  EXPECT_THAT(log_lines(3), testing::Contains(HasSubstr(url("/a") + " ana ")));

  directory.write("users", "bob:" + hash);
  service().reload(settings_for(settings));
  EXPECT_EQ(client.exchange(inner("GET", "/a")).status(), 403);
  EXPECT_TRUE(client.wire().closed_by_peer());
}

TEST_F(Https, AReloadThatDelistsTheHostEndsItsConnections) {
  start(intercepting());
  TlsClient client = tunnel();
  service().reload(settings_for(intercepting({"tls.intercept=[]"})));
  EXPECT_EQ(client.exchange(inner("GET", "/a")).body, "secret");
  EXPECT_TRUE(client.wire().closed_by_peer());
  EXPECT_THAT(tunnel().failure(), HasSubstr("certificate verify failed"));
}

TEST_F(Https, LargeBodiesAndPipelinedRequestsPassIntact) {
  start(intercepting());
  const std::string large = pattern(12'000'000);
  origin.on("/large", response(200, kForAMinute, large));
  origin.on("/upload", response(204, ""));
  TlsClient client = tunnel();
  EXPECT_TRUE(client.exchange(inner("GET", "/large")).body == large);
  settle();
  // The second request, in the same record, is larger than one read of the proxy's.
  client.wire().send(inner("GET", "/large") +
                     inner("GET", "/a", "X: " + std::string(9000, 'x') + "\r\n"));
  EXPECT_TRUE(client.wire().read_message().body == large);
  EXPECT_EQ(client.wire().read_message().body, "secret");

  const std::string head = inner("POST", "/upload", "Content-Length: 12000000\r\n");
  EXPECT_EQ(client.exchange(head + large).status(), 204);
  EXPECT_TRUE(origin.last_request().body == large);
  EXPECT_EQ(origin.count(), 3);
}

TEST_F(Https, ABodyThatEndsByClosingIsRelayedWholeButStoredOnlyAfterCloseNotify) {
  start(intercepting());
  origin.on("/open", [](const Message&, Wire& peer) {
    peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}\r\nperhaps all", kForAMinute));
    peer.close();
  });
  front.sends_close_notify = false;
  const Message chunked = get_inside("/open");
  EXPECT_TRUE(chunked.complete);
  EXPECT_EQ(chunked.body, "perhaps all");
  settle();
  TlsClient old_client = tunnel();
  EXPECT_EQ(old_client.exchange("GET /open HTTP/1.0\r\n\r\n").body, "perhaps all");
  EXPECT_TRUE(old_client.got_close_notify());
  settle();

  front.sends_close_notify = true;
  TlsClient whole = tunnel();
  EXPECT_EQ(whole.exchange("GET /open HTTP/1.0\r\n\r\n").body, "perhaps all");
  EXPECT_TRUE(whole.got_close_notify());
  settle();
  EXPECT_EQ(get_inside("/open").body, "perhaps all");
  EXPECT_EQ(origin.count(), 3);
}

TEST_F(Https, SessionTicketsAreNotTakenForTheOriginsAnswer) {
  start(intercepting());
  origin.on("/upload", response(204, ""));
  TlsClient client = tunnel();
  client.wire().send(inner("POST", "/upload", "Content-Length: 2\r\nExpect: 100-continue\r\n"));
  EXPECT_EQ(client.wire().read_head().status(), 100);
  EXPECT_EQ(client.exchange("ok").status(), 204);
}

TEST_F(Https, AWebSocketWorksInside) {
  start(intercepting());
  const std::string upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\n";
  const std::string message = pattern(100'000);
  origin.on("/socket", [upgrade](const Message&, Wire& peer) {
    peer.send("HTTP/1.1 101 Switching Protocols\r\n" + upgrade + "\r\nhello");
    peer.send(peer.read(100'000));
    peer.close();
  });
  TlsClient client = tunnel();
  client.wire().send(inner("GET", "/socket", upgrade));
  EXPECT_EQ(client.wire().read_head().status(), 101);
  EXPECT_EQ(client.wire().read(5), "hello");
  client.wire().send(message);
  EXPECT_TRUE(client.wire().read_to_end() == message);
  EXPECT_TRUE(client.got_close_notify());
}

TEST_F(Https, RulesOnATunnelsAddressHoldForTheRequestsInside) {
  start(intercepting());
  TlsClient client = tunnel();
  EXPECT_EQ(client.exchange(inner("GET", "/a")).status(), 200);
  service().reload(settings_for(intercepting(
      {"access.rules=[{action='deny', methods=['CONNECT'], networks=['127.0.0.1']}]"})));
  EXPECT_EQ(client.exchange(inner("GET", "/a")).status(), 403);
}

TEST_F(Https, PrefetchWorksInsideATunnelOnItsPort) {
  start(intercepting({"prefetch.enabled=true", "access.safe_ports=80"}));
  origin.on("/page", response(200, std::string(kForAMinute) + "Content-Type: text/html\r\n",
                              "<img src=/a>"));
  get_inside("/page");
  ASSERT_TRUE(origin.await(2));
  EXPECT_EQ(get_inside("/a").body, "secret");
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Https, AConnectionThatWasBusyDuringAReloadLosesItsOldTrust) {
  start(trusting({"proxy.threads=1"}));
  origin.on("/slow", [this](const Message&, Wire& peer) {
    origin.pause("reloaded");
    peer.send(response(200, "", "slow"));
  });
  Wire client = begin(url("/slow"));
  ASSERT_TRUE(origin.await(1));
  service().reload(settings_for({}));
  origin.resume("reloaded");
  EXPECT_EQ(client.read_message().body, "slow");
  EXPECT_EQ(get(url("/a")).status(), 502);
}

}  // namespace
}  // namespace sepia::test
