// Tests the proxy as a network's gateway, with clients that are not on loopback: access control,
// several listeners, source addresses, logins and a real Squid as its parent.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/socket.h>

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::AllOf;
using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::SizeIs;

// A gateway at 10.9.0.1, in its own network namespace. Clients and origins may take any other
// address of 10.9.0.0/24.
class Gateway : public testing::Test {
 protected:
  static constexpr const char* kClient = "10.9.0.50";
  static constexpr const char* kProxy = "10.9.0.1:3128";

  Gateway() { network_.add_address("10.9.0.1", "255.255.255.0"); }

  SepiaProcess start(std::string_view settings,
                     std::vector<std::string> flags = {"--listen", "0.0.0.0:3128"}) const {
    const auto names = resolving_only(files_, "127.0.0.1 inside.test\n10.9.0.80 outside.test\n");
    flags.insert(flags.end(), names.begin(), names.end());
    flags.insert(flags.end(), {"--config", files_.write("sepia.toml", settings), "--set",
                               "access.connect_ports=1025-65535"});
    return SepiaProcess(files_ / "cache", flags);
  }

  // Sends a request from a client that is not on loopback, and returns the response's head.
  static Message ask(std::string_view method, std::string_view target) {
    Wire client = Wire::connect(*Endpoint::parse(kProxy), kClient);
    client.send(request(method, target));
    return client.read_head();
  }

  static void serve_cacheable(Origin& origin) {
    origin.on("", response(200, "Cache-Control: max-age=600\r\n", "body"));
  }

  static void serve_peer_address(Origin& origin) {
    origin.on("", [](const Message&, Wire& peer) {
      sockaddr_storage storage{};
      socklen_t size = sizeof storage;
      auto* address = reinterpret_cast<sockaddr*>(&storage);
      ::getpeername(peer.fd(), address, &size);
      peer.send(response(200, "", IpAddress::from_sockaddr(address)->to_string()));
    });
  }

  NetworkNamespace network_;
  TempDir files_;
};

TEST_F(Gateway, AClientIsRefusedUntilItsNetworkIsAllowed) {
  Origin origin("10.9.0.80");
  serve_cacheable(origin);
  SepiaProcess sepia = start("");
  for (const char* settings : {"", "access.allow = '10.9.1.0/24'"}) {
    files_.write("sepia.toml", settings);
    reload(sepia);
    EXPECT_EQ(ask("GET", origin.url()).status(), 403);
    EXPECT_EQ(ask("CONNECT", origin.endpoint().to_string()).status(), 403);
  }
  EXPECT_EQ(origin.connections(), 0U);

  files_.write("sepia.toml", "access.allow = '10.9.0.0/24'");
  reload(sepia);
  EXPECT_EQ(ask("GET", origin.url()).status(), 200);
  EXPECT_TRUE(is_hit(ask("GET", origin.url())));
  EXPECT_EQ(ask("CONNECT", origin.endpoint().to_string()).status(), 200);
  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), "10.9.0.50 TCP_DENIED/403"), SizeIs(4));
}

TEST_F(Gateway, TheGatewaysOwnAddressesAreForLoopbackClientsOnly) {
  const SepiaProcess sepia = start("access.allow = 'private'\nproxy.threads = 1");
  for (const auto& [address, host] : {
           std::pair{"127.0.0.1", "127.0.0.1"},
           {"127.0.0.1", "inside.test"},
           {"127.0.0.1", "0.0.0.0"},
           {"127.0.0.1", "[::ffff:127.0.0.1]"},
           {"::1", "[::1]"},
           {"10.9.0.1", "10.9.0.1"},
           {"10.9.0.1", "[::ffff:10.9.0.1]"},
       }) {
    SCOPED_TRACE(host);
    Origin origin(address);
    serve_cacheable(origin);
    const std::string authority = fmt::format("{}:{}", host, origin.endpoint().port);
    const std::string url = "http://" + authority + "/";
    EXPECT_EQ(ask("GET", url).status(), 403);
    EXPECT_EQ(ask("CONNECT", authority).status(), 403);
    EXPECT_EQ(origin.connections(), 0U);

    // This leaves a copy in the cache, and a connection in the pool.
    Wire local = Wire::connect(*Endpoint::parse("127.0.0.1:3128"));
    local.send(request("GET", url));
    EXPECT_EQ(local.read_message().body, "body");
    local.send(request("GET", url));
    EXPECT_TRUE(is_hit(local.read_message()));
    EXPECT_EQ(ask("GET", url).status(), 403);
    EXPECT_EQ(ask("GET", url + "other").status(), 403);
    EXPECT_EQ(origin.count(), 1U);
  }
}

TEST_F(Gateway, NoClientReachesTheAdminListenerThroughTheProxy) {
  SepiaProcess sepia = start("", {});
  const std::string admin = sepia.announced("admin listener on http://").to_string();
  EXPECT_EQ(sepia.get("http://" + admin + "/healthz").status(), 403);
  EXPECT_THAT(
      curl({"-x", sepia.proxy_url(), "--proxytunnel", "http://" + admin + "/healthz"}).errors,
      HasSubstr("403"));
}

TEST_F(Gateway, SeveralListenersShareOneCacheOverIpv4AndIpv6) {
  Origin origin("::1");
  serve_cacheable(origin);
  SepiaProcess sepia =
      start("access.allow = 'private'",
            {"--listen", "0.0.0.0:3128", "--listen", "[::]:3128", "--listen", "127.0.0.2:8080"});
  for (const char* listener : {"127.0.0.1:3128", "[::1]:3128", "127.0.0.2:8080"}) {
    EXPECT_EQ(curl({"-x", listener, origin.url()}).output, "body") << listener;
  }
  EXPECT_EQ(origin.count(), 1U);
  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), " ::1 TCP_"), SizeIs(1));
}

TEST_F(Gateway, RequestsAndTunnelsLeaveFromTheSourceAddress) {
  Origin origin("10.9.0.80");
  serve_peer_address(origin);
  const SepiaProcess sepia = start("upstream.source_address = '10.9.0.2'", {});
  EXPECT_EQ(curl({"-x", sepia.proxy_url(), origin.url()}).output, "10.9.0.2");
  EXPECT_EQ(curl({"-x", sepia.proxy_url(), "--proxytunnel", origin.url()}).output, "10.9.0.2");
}

TEST_F(Gateway, OriginsLearnTheClientsAddressOnlyIfThatIsTurnedOn) {
  Origin origin("10.9.0.80");
  serve_cacheable(origin);
  SepiaProcess sepia = start("access.allow = 'private'");
  EXPECT_EQ(ask("GET", origin.url("/a")).status(), 200);
  EXPECT_THAT(origin.last_request().head, Not(HasSubstr(kClient)));

  files_.write("sepia.toml", "access.allow = 'private'\nproxy.forwarded_for = true");
  reload(sepia);
  EXPECT_EQ(ask("GET", origin.url("/b")).status(), 200);
  EXPECT_EQ(origin.last_request()["X-Forwarded-For"], kClient);
}

TEST_F(Gateway, CurlLogsInForRequestsAndTunnelsAndTheOriginSeesNoCredentials) {
  Origin origin("10.9.0.80");
  serve_cacheable(origin);
  output_of({"htpasswd", "-Bbc", files_ / "users", "ana", "pass: wörd"});
  SepiaProcess sepia = start("auth.htpasswd = 'users'", {});
  const auto accepted = testing::MatchesRegex("body [02]00 200");
  const auto refused = testing::ContainsRegex(" (000 407|407 000)$");
  for (const char* mode : {"--no-proxytunnel", "--proxytunnel"}) {
    SCOPED_TRACE(mode);
    const auto fetch = [&](std::vector<std::string> login) {
      login.insert(login.end(), {"--write-out", " %{http_connect} %{http_code}", "-x",
                                 sepia.proxy_url(), mode, origin.url()});
      return curl(login);
    };
    EXPECT_THAT(fetch({"--proxy-user", "ana:pass: wörd"}).output, accepted);
    // Like a browser, this waits for the challenge.
    EXPECT_THAT(fetch({"--proxy-anyauth", "--proxy-user", "ana:pass: wörd"}).output, accepted);
    EXPECT_THAT(fetch({}).output, refused);
    EXPECT_THAT(fetch({"--proxy-user", "ana:wrong"}).output, refused);
  }
  EXPECT_EQ(origin.count(), 3U);
  for (const Message& seen : origin.requests()) {
    EXPECT_THAT(seen.head, Not(testing::ContainsRegex("[Aa]uthorization|Basic")));
  }
  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), "/200 "), AllOf(SizeIs(4), Each(HasSubstr(" ana "))));
}

TEST_F(Gateway, ASquidParentGetsAllRequestsExceptTheBypassList) {
  Origin origin("10.9.0.80");
  serve_cacheable(origin);
  const Squid squid("10.9.0.80 far.test outside.test\n");
  SepiaProcess sepia =
      start(fmt::format("[upstream]\nparent = '{}'\nbypass = ['.outside.test', '10.9.0.80/32']",
                        Squid::kAddress),
            {});
  // Only Squid can resolve the first.
  for (const char* host : {"far.test", "outside.test", "10.9.0.80"}) {
    const std::string url = fmt::format("http://{}:{}/", host, origin.endpoint().port);
    EXPECT_EQ(curl({"-x", sepia.proxy_url(), url}).output, "body") << host;
    EXPECT_TRUE(is_hit(sepia.get(url))) << host;
    EXPECT_EQ(curl({"-x", sepia.proxy_url(), "--proxytunnel", url}).output, "body") << host;
  }
  EXPECT_THAT(origin.requests().at(0)["Via"], AllOf(HasSubstr("sepia"), HasSubstr("squid")));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), "FIRSTUP_PARENT/127.0.0.1"),
              AllOf(SizeIs(2), Each(HasSubstr("far.test"))));
  EXPECT_THAT(lines_of(sepia.output(), "HIER_DIRECT/10.9.0.80"), SizeIs(4));
  EXPECT_TRUE(eventually([&] { return !lines_of(squid.access_log(), "CONNECT").empty(); }));
  EXPECT_THAT(lines_of(squid.access_log(), "/200 "),
              ElementsAre(HasSubstr("GET http://far.test:"), HasSubstr("CONNECT far.test:")));
}

TEST_F(Gateway, ASquidParentGetsItsLoginAndTheOriginDoesNot) {
  Origin origin("10.9.0.80");
  origin.on("", response(200, "", "body"));
  const Squid squid("10.9.0.80 outside.test\n",
                    output_of({"htpasswd", "-Bbn", "campus", "100%@sure"}));
  const auto parent = [](std::string_view password) {
    return fmt::format("upstream.parent = 'campus:{}@{}'", password, Squid::kAddress);
  };
  SepiaProcess sepia = start(parent("100%25%40sure"), {});
  const std::string url = fmt::format("http://outside.test:{}/", origin.endpoint().port);
  EXPECT_EQ(curl({"-x", sepia.proxy_url(), url}).output, "body");
  EXPECT_EQ(curl({"-x", sepia.proxy_url(), "--proxytunnel", url}).output, "body");
  EXPECT_TRUE(eventually([&] { return lines_of(squid.access_log(), " campus ").size() == 2; }))
      << squid.access_log();
  for (const Message& seen : origin.requests()) EXPECT_FALSE(seen.has("Proxy-Authorization"));

  // The client has no way to answer the parent's challenge, so it must not get it.
  files_.write("sepia.toml", parent("wrong"));
  reload(sepia);
  EXPECT_EQ(sepia.get(url).status(), 502);
  EXPECT_THAT(curl({"-x", sepia.proxy_url(), "--proxytunnel", url}).errors, HasSubstr("502"));
  EXPECT_EQ(origin.count(), 2U);
}

}  // namespace
}  // namespace sepia::test
