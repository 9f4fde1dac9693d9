// Tests that every wait for a client, an origin or a tunnel times out. Each test shortens only the
// timeout that it checks.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using Timeouts = Scenario;

TEST_F(Timeouts, AnIdleClientIsClosedWithoutALogLine) {
  start({"timeouts.client_idle=50ms"});
  EXPECT_TRUE(connect().closed_by_peer());
  EXPECT_THAT(log_lines(0), testing::IsEmpty());
}

TEST_F(Timeouts, SendingAHeadSlowlyDoesNotExtendItsTimeout) {
  start({"timeouts.request_head=200ms"});
  Wire client = connect();
  client.send("GET http://localhost/ HTTP/1.1\r\nX: ");
  EXPECT_TRUE(eventually([&] { return !client.send("x") || client.readable_within(20ms); }));
  EXPECT_EQ(client.read_message().status(), 408);
}

TEST_F(Timeouts, AStalledUploadIs408) {
  start({"timeouts.client=100ms"});
  EXPECT_EQ(exchange(request("POST", origin.url(), "Content-Length: 9\r\n") + "half").status(),
            408);
}

TEST_F(Timeouts, ASlowUploadDoesNotUseUpTheOriginTimeout) {
  start({"timeouts.origin=1s"});
  Wire client = connect();
  client.send(request("POST", origin.url(), "Content-Length: 8\r\n") + "half");
  EXPECT_FALSE(client.readable_within(1500ms));
  client.send("rest");
  EXPECT_EQ(client.read_message().status(), 404);
}

TEST_F(Timeouts, AClientThatStopsReadingIsDropped) {
  start({"timeouts.client=100ms"});
  origin.on("/a", response(200, "", pattern(24 * kMiB)));
  const Wire client = begin("/a");
  EXPECT_THAT(log_tags(1), testing::ElementsAre("TCP_MISS_TIMEDOUT/200"));
}

TEST_F(Timeouts, ASilentOriginIs504AndAStalledBodyIsCut) {
  start({"timeouts.origin=500ms"});
  origin.on("/silent", "");
  EXPECT_EQ(get("/silent").status(), 504);
  for (const std::string_view caching : {kForAMinute, std::string_view{}}) {
    origin.on("/stalled",
              fmt::format("HTTP/1.1 200 OK\r\n{}Content-Length: 9\r\n\r\nhalf", caching));
    const Message reply = get("/stalled");
    EXPECT_EQ(reply.body, "half");
    EXPECT_FALSE(reply.complete);
  }
}

TEST_F(Timeouts, ATunnelStaysOpenWhileEitherDirectionHasTraffic) {
  start(
      {"timeouts.tunnel_idle=1s", fmt::format("access.connect_ports={}", origin.endpoint().port)});
  Wire client = connect();
  client.send(request("CONNECT", origin.endpoint().to_string()));
  client.read_head();
  for (int i = 0; i < 15; ++i) {
    client.send("x");
    ASSERT_FALSE(client.readable_within(100ms));
  }
  EXPECT_TRUE(client.closed_by_peer());
  EXPECT_THAT(log_tags(1), testing::ElementsAre("TCP_TUNNEL_TIMEDOUT/200"));
}

TEST_F(Timeouts, AnIdleOriginConnectionIsClosed) {
  start({"timeouts.origin_idle=50ms"});
  const auto closed = std::make_shared<std::atomic<bool>>(false);
  origin.on("/a", [closed](const Message&, Wire& peer) {
    peer.send(response(200, "", "body"));
    *closed = peer.closed_by_peer();
  });
  get("/a");
  EXPECT_TRUE(eventually([&] { return closed->load(); }));
}

}  // namespace
}  // namespace sepia::test
