// Tests that clients who leave free their place and the origin's connection, and that clients who
// have only half-closed are still served.

#include <netinet/in.h>
#include <sys/socket.h>

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using testing::ElementsAre;

class Departures : public Scenario {
 protected:
  void start_with(std::vector<std::string> settings = {}) {
    settings.push_back(fmt::format("access.connect_ports={}", origin.endpoint().port));
    start(settings);
  }

  // The origin sends `start` and then nothing, and counts the connections that the proxy closes.
  void stall_after(const std::string& start) {
    origin.on("/a", [this, start](const Message&, Wire& peer) {
      peer.send(start);
      if (peer.closed_by_peer()) ++origin_closes;
    });
  }

  Wire open_tunnel() {
    Wire client = connect();
    client.send(request("CONNECT", origin.endpoint().to_string()));
    EXPECT_EQ(client.read_head().status(), 200);
    return client;
  }

  // A tunnel whose server has stopped reading, and so does not notice the client's close.
  Wire open_silent_tunnel() {
    origin.on("/silent", [this](const Message&, Wire&) { origin.pause("never"); });
    Wire client = open_tunnel();
    client.send(request("GET", "/silent"));
    return client;
  }

  std::atomic<int> origin_closes = 0;
};

TEST_F(Departures, AClientThatLeavesBeforeTheHeadIsLoggedAndItsFetchIsClosed) {
  stall_after("");
  // Through the cache, past it, and with an upload.
  const std::array requests{request("GET", origin.url("/a")), request("DELETE", origin.url("/a")),
                            request("POST", origin.url("/a"), "Content-Length: 4\r\n") + "body"};
  for (const std::string& text : requests) connect().send(text);
  EXPECT_THAT(log_tags(3), testing::Each("TCP_MISS_ABORTED/000"));
  EXPECT_TRUE(eventually([&] { return origin_closes == 3; }));
  EXPECT_EQ(service().cache().stats().fills, 0U);
}

TEST_F(Departures, AClientThatLeavesDuringALookupIsNoticed) {
  const UniqueFd name_server(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));  // Never answers.
  sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
  socklen_t size = sizeof address;
  ASSERT_EQ(::bind(name_server.get(), reinterpret_cast<sockaddr*>(&address), size), 0);
  ASSERT_EQ(::getsockname(name_server.get(), reinterpret_cast<sockaddr*>(&address), &size), 0);
  start({fmt::format("dns.servers=127.0.0.1:{}", ntohs(address.sin_port)), "timeouts.dns=10m"});
  connect().send(request("CONNECT", "site.test:443"));
  EXPECT_THAT(log_tags(1), ElementsAre("TCP_TUNNEL_ABORTED/000"));
}

TEST_F(Departures, AClientThatLeavesAStalledBodyIsLoggedAndItsFetchIsClosed) {
  start_with({"timeouts.half_closed=200ms"});
  for (const std::string_view caching :
       {kForAMinute, std::string_view("Cache-Control: no-store\r\n")}) {
    stall_after(fmt::format("HTTP/1.1 200 OK\r\n{}Content-Length: 9\r\n\r\nhalf", caching));
    Wire client = begin("/a", "Cache-Control: no-cache\r\n");
    client.read_head();
    EXPECT_EQ(client.read(4), "half");
  }
  EXPECT_THAT(log_tags(2), testing::Each("TCP_MISS_ABORTED/200"));
  EXPECT_TRUE(eventually([&] { return origin_closes == 2; }));
}

TEST_F(Departures, AClientThatLeavesASilentTunnelIsLogged) {
  start_with({"timeouts.half_closed=200ms"});
  open_silent_tunnel();
  EXPECT_THAT(log_tags(1), ElementsAre("TCP_TUNNEL_ABORTED/200"));
}

TEST_F(Departures, AHalfClosedClientIsServedHoweverLongTheHeadTakes) {
  start_with({"timeouts.half_closed=100ms"});
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("interim");
    peer.send("HTTP/1.1 103 Early Hints\r\n\r\n");
    origin.pause("final");
    peer.send(response(200, kForAMinute, "body"));
  });
  Wire client = begin("/a");
  client.shutdown_send();
  // What is readable here is the start of a status line, sent as a probe.
  ASSERT_TRUE(client.readable_within(kWaitTimeout));
  origin.resume("interim");
  EXPECT_EQ(client.read_head().start_line, "HTTP/1.1 103 Early Hints");
  ASSERT_TRUE(client.readable_within(kWaitTimeout));
  origin.resume("final");
  const Message reply = client.read_message();
  EXPECT_EQ(reply.start_line, "HTTP/1.1 200 Status");
  EXPECT_EQ(reply.body, "body");
}

TEST_F(Departures, AHalfClosedClientThatReadsSlowlyIsServed) {
  start_with({"timeouts.half_closed=100ms"});
  const std::string body = pattern(24 * kMiB);
  origin.on("/a", response(200, kForAMinute, body));
  Wire client = begin("/a");
  client.shutdown_send();
  std::this_thread::sleep_for(2s);
  EXPECT_TRUE(client.read_message().body == body);
}

TEST_F(Departures, HalfClosedConnectionsMakeWayAtEitherLimit) {
  for (const std::string limit : {"limits.connections_per_client=4", "limits.connections=4"}) {
    start_with({limit, "timeouts.half_closed=10m"});
    origin.on("/a", response(200, "", "body"));
    std::vector<Wire> tunnels;
    tunnels.reserve(4);
    for (int i = 0; i < 4; ++i) tunnels.push_back(open_silent_tunnel());
    EXPECT_GE(get("/a").status(), 429) << limit;
    tunnels[2].shutdown_send();
    EXPECT_TRUE(eventually([&] { return get("/a").status() == 200; })) << limit;
    EXPECT_TRUE(tunnels[2].closed_by_peer());
    EXPECT_FALSE(tunnels[0].readable_within(0ms));
  }
}

TEST_F(Departures, AFetchThatOthersWaitForOutlivesItsClientButFreesItsPlace) {
  start({"limits.connections_per_client=1"});
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send(response(200, kForAMinute, "body"));
  });
  Wire first = begin("/a");
  ASSERT_TRUE(origin.await(1));
  std::vector<Wire> others;
  for (const char* address : {"127.0.0.2", "127.0.0.3", "127.0.0.4"}) {
    others.emplace_back(connect(address)).send(request("GET", origin.url("/a")));
  }
  await_collapsed(3);
  first.reset();
  EXPECT_TRUE(eventually([&] { return get("/other").status() == 404; }));
  origin.resume("head");
  for (Wire& client : others) EXPECT_EQ(client.read_message().body, "body");
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Departures, ARefusedUploadMayBeSentToItsEndBeforeTheRefusalIsRead) {
  Wire client = connect();
  client.send(request("PUT", "http://127.0.0.1:25/", "Content-Length: 30000\r\n"));
  for (int i = 0; i < 30; ++i) {
    ASSERT_TRUE(client.send(std::string(1000, 'x'))) << i;
    std::this_thread::sleep_for(100ms);
  }
  EXPECT_EQ(client.read_message().status(), 403);
}

}  // namespace
}  // namespace sepia::test
