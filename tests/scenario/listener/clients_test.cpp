// Tests the HTTP/1 behaviour that real clients and origins depend on: keep-alive, pipelining,
// uploads, interim responses, trailers, upgrades and lenient parsing.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using Clients = Scenario;

constexpr std::string_view kChunkedHead = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n";

void echo_body(const Message& request, Wire& peer) {
  peer.send(response(200, "", request.body));
}

TEST_F(Clients, ConnectionsAreKeptAliveOnBothSidesOverIpv6) {
  Origin six("::1");
  six.on("/a", response(200, "", "body"));
  start({"proxy.listen=[::1]:0"});
  Wire client = connect();
  for (int i = 0; i < 5; ++i) {
    client.send(request("GET", six.url("/a")));
    EXPECT_EQ(client.read_message().body, "body");
  }
  EXPECT_EQ(six.connections(), 1U);
  client.send(request("GET", six.url("/a"), "Connection: close\r\n"));
  EXPECT_EQ(client.read_message()["Connection"], "close");
  EXPECT_TRUE(client.closed_by_peer());
}

TEST_F(Clients, PipelinedRequestsAreAnsweredInOrderAfterAHalfClose) {
  origin.on("/hit", response(200, kForAMinute, "hit"));
  origin.on("/post", echo_body);
  origin.on("/slow", [this](const Message&, Wire& peer) {
    origin.pause("slow");
    peer.send(response(200, "", "slow"));
  });
  get("/hit");
  Wire client = connect();
  client.send(request("GET", origin.url("/slow")) + request("GET", origin.url("/hit")) +
              request("POST", origin.url("/post"), "Content-Length: 4\r\n") + "post\r\n" +
              request("PUT", origin.url("/post"), "Transfer-Encoding: chunked\r\n") +
              "3\r\nput\r\n0\r\n\r\n" + request("GET", origin.url("/hit")));
  client.shutdown_send();
  ASSERT_TRUE(origin.await(2));
  origin.resume("slow");
  for (const char* body : {"slow", "hit", "post", "put", "hit"})
    EXPECT_EQ(client.read_message().body, body);
  EXPECT_TRUE(client.closed_by_peer());
}

TEST_F(Clients, Http10GetsNoChunksAndKeepsAliveOnlyIfAsked) {
  origin.on("/chunked", std::string(kChunkedHead) + "\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n");
  origin.on("/a", "HTTP/1.1 103 Early Hints\r\n\r\n" + response(200, "", "body"));
  Wire client = connect();
  client.send("GET " + origin.url("/a") + " HTTP/1.0\r\nProxy-Connection: Keep-Alive\r\n\r\n");
  EXPECT_EQ(client.read_message()["Connection"], "keep-alive");
  EXPECT_THAT(origin.last_request()["Via"], testing::StartsWith("1.0 "));
  client.send("GET " + origin.url("/chunked") + " HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  const Message reply = client.read_message();
  EXPECT_FALSE(reply.has("Transfer-Encoding"));
  EXPECT_EQ(reply.body, "abc");
  EXPECT_TRUE(reply.complete);
  EXPECT_EQ(exchange("GET " + origin.url("/a") + " HTTP/1.0\r\n\r\n")["Connection"], "close");
}

TEST_F(Clients, ATruncatedBodyLooksTruncatedInEveryFramingAndIsNeverStored) {
  for (const std::string_view caching : {kForAMinute, std::string_view{}}) {
    for (const char* rest : {"Content-Length: 9\r\n\r\nhalf",
                             "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n", "\r\nhalf"}) {
      for (const char* version : {"1.1", "1.0"}) {
        const std::string gate = std::to_string(origin.count());
        origin.on("/a", [=, this](const Message&, Wire& peer) {
          peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}{}", caching, rest));
          origin.pause(gate);
          peer.reset();
        });
        Wire client = connect();
        client.send(fmt::format("GET {} HTTP/{}\r\nHost: a\r\n\r\n", origin.url("/a"), version));
        Message reply = client.read_head();
        origin.resume(gate);
        client.read_body(reply);
        EXPECT_FALSE(reply.complete) << caching << rest << version;
      }
    }
  }
  EXPECT_THAT(log_tags(12), testing::Each("TCP_MISS_ABORTED/200"));
}

TEST_F(Clients, UploadsStreamInBothFramings) {
  const std::string body = pattern(5 * kMiB);
  origin.on("/echo", echo_body);
  EXPECT_TRUE(exchange(request("POST", origin.url("/echo"),
                               fmt::format("Content-Length: {}\r\n", body.size())) +
                       body)
                  .body == body);

  origin.on_head("/stream", [](const Message& head, Wire& peer) {
    Message request = head;
    peer.read_body(request);
    peer.send(response(200, "", request.body + request.trailers));
  });
  Wire client = connect();
  client.send(request("POST", origin.url("/stream"), "Transfer-Encoding: chunked\r\n") +
              "3;x=y\r\nabc\r\n");
  ASSERT_TRUE(origin.await(2)) << "the head goes on before the body has ended";
  client.send("1\r\nd\r\n0\r\nX-Sum: 1\r\nContent-Length: 7\r\n\r\n");
  EXPECT_EQ(client.read_message().body, "abcdX-Sum: 1\r\n");
}

TEST_F(Clients, ExpectContinueIsAnsweredByTheOriginOrElseByTheProxy) {
  origin.on("/silent", echo_body);
  origin.on_head("/polite", [](const Message&, Wire& peer) {
    peer.send("HTTP/1.1 100 Continue\r\n\r\n");
    peer.send(response(200, "", peer.read(4)));
  });
  for (const char* path : {"/polite", "/silent"}) {
    Wire client = connect();
    client.send(request("PUT", origin.url(path), "Expect: 100-continue\r\nContent-Length: 4\r\n"));
    EXPECT_EQ(client.read_message().status(), 100);
    client.send("data");
    EXPECT_EQ(client.read_message().body, "data");
  }
}

TEST_F(Clients, AnEarlyRefusalReachesTheClientAndEndsBothConnections) {
  start({"proxy.threads=1"});
  origin.on_head("/a", [](const Message&, Wire& peer) { peer.send(response(413, "", "too big")); });
  Wire client = connect();
  client.send(request("PUT", origin.url("/a"), "Content-Length: 1000000\r\n") + "start");
  const Message reply = client.read_message();
  EXPECT_EQ(reply.body, "too big");
  EXPECT_EQ(reply["Connection"], "close");
  EXPECT_TRUE(client.closed_by_peer());
  EXPECT_EQ(get("/other").status(), 404);
  EXPECT_EQ(origin.last_request().method(), "GET");
}

TEST_F(Clients, InterimResponsesAreRelayedAndNeverStored) {
  origin.on("/a",
            "HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </s.css>\r\n\r\n" +
                response(200, kForAMinute, "body"));
  Wire client = begin("/a");
  EXPECT_EQ(client.read_message().status(), 102);
  EXPECT_EQ(client.read_message()["Link"], "</s.css>");
  EXPECT_EQ(client.read_message().body, "body");
  const Message hit = get("/a");
  EXPECT_EQ(hit.status(), 200);
  EXPECT_FALSE(hit.has("Link"));
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Clients, TrailersAreRelayedAndNeverBecomeFields) {
  const std::string rest =
      "Trailer: X-Sum\r\n\r\n4\r\nbody\r\n0\r\nX-Sum: 1\r\nCache-Control: max-age=999\r\n\r\n";
  origin.on("/relayed", std::string(kChunkedHead) + rest);
  origin.on("/stored", std::string(kChunkedHead) + std::string(kForAMinute) + rest);
  EXPECT_EQ(get("/relayed").trailers, "X-Sum: 1\r\n");
  EXPECT_EQ(get("/stored").trailers, "X-Sum: 1\r\n");
  const Message hit = get("/stored");
  EXPECT_EQ(hit.body, "body");
  EXPECT_EQ(hit["Cache-Control"], "max-age=60");
  EXPECT_FALSE(hit.has("X-Sum") || hit.has("Trailer"));
}

TEST_F(Clients, EventStreamsAreNotBuffered) {
  for (const std::string type : {"text/event-stream", "application/x-ndjson"}) {
    origin.on("/a", [=, this](const Message&, Wire& peer) {
      peer.send(fmt::format("{}{}Content-Type: {}\r\n\r\n", kChunkedHead, kForAMinute, type));
      origin.pause(type);
      peer.send("5\r\nevent\r\n");
      origin.pause("never");
    });
    Wire client = begin("/a?" + type);
    EXPECT_EQ(client.read_head().status(), 200);
    origin.resume(type);
    EXPECT_EQ(client.read(10), "5\r\nevent\r\n");
  }
}

TEST_F(Clients, AWebSocketUpgradeBecomesATunnel) {
  origin.on("/ws", [](const Message& request, Wire& peer) {
    peer.send("HTTP/1.1 101 Switching Protocols\r\nUpgrade: " + request["Upgrade"] +
              "\r\nConnection: " + request["Connection"] + "\r\n\r\nhello");
    peer.send(peer.read(4));
    peer.close();
  });
  Wire client = begin("/ws", "Connection: keep-alive, Upgrade\r\nUpgrade: websocket\r\n");
  const Message reply = client.read_head();
  EXPECT_EQ(reply.status(), 101);
  EXPECT_EQ(reply["Upgrade"] + reply["Connection"], "websocketUpgrade");
  EXPECT_EQ(client.read(5), "hello");
  client.send("ping");
  EXPECT_EQ(client.read_to_end(), "ping");

  EXPECT_EQ(get("/ws").status(), 502) << "nobody asked for that 101";
  EXPECT_EQ(get("/ws", "Connection: Upgrade\r\nUpgrade: h2c\r\n").status(), 502);
}

TEST_F(Clients, ConnectCarriesEarlyBytesAndHalfCloses) {
  start({fmt::format("access.connect_ports={}", origin.endpoint().port)});
  const std::string payload = pattern(3 * kMiB);
  origin.on_head("/", [](const Message&, Wire& peer) {
    peer.send(peer.read_to_end());
    peer.close();
  });
  Wire client = connect();
  client.send(request("CONNECT", origin.endpoint().to_string()) + request("GET", "/"));
  const Message reply = client.read_head();
  EXPECT_EQ(reply.status(), 200);
  client.send(payload);
  client.shutdown_send();
  EXPECT_TRUE(client.read_to_end() == payload);
  EXPECT_THAT(
      log_lines(1).at(0),
      HasSubstr(fmt::format("TCP_TUNNEL/200 {} CONNECT {} - HIER_DIRECT/127.0.0.1 -",
                            reply.head.size() + payload.size(), origin.endpoint().to_string())));
}

TEST_F(Clients, UrlsAndCookiesPassAsBrowsersSendThem) {
  origin.on("", response(200, "", "ok"));
  for (const std::string& target :
       std::vector<std::string>{"/a?b[]=1|2&c={d}^`\\", "/%zz/../x//y", "/caf\xc3\xa9\xff",
                                "/" + std::string(20'000, 'a')}) {
    EXPECT_EQ(get(target).body, "ok");
    EXPECT_EQ(origin.last_request().target(), target);
  }
  const std::string cookie(60'000, 'c');
  EXPECT_EQ(get("/", "Cookie: " + cookie + "\r\n").body, "ok");
  EXPECT_EQ(origin.last_request()["Cookie"], cookie);
}

TEST_F(Clients, ARequestMayArriveByteByByte) {
  origin.on("/a", echo_body);
  Wire client = connect();
  for (const char c : "\r\n" + request("POST", origin.url("/a"), "Transfer-Encoding: chunked\r\n") +
                          "2\r\nab\r\n0\r\n\r\n") {
    client.send({&c, 1});
    client.readable_within(1ms);
  }
  EXPECT_EQ(client.read_message().body, "ab");
}

TEST_F(Clients, MalformedResponsesThatBrowsersAcceptAreTolerated) {
  for (const char* raw :
       {"HTTP/1.1 200 OK\nX-A: 1 2\nContent-Length: 2\n\nok",
        "HTTP/1.1 200\r\nX-A: 1 2\r\nContent-Length: 2\r\n\r\nok",
        "\r\nHTTP/1.1 200 OK\r\nX-A : 1 2\r\nno colon\r\nContent-Length: 2, 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nX-A: 1\r\n 2\r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nX-A: 1\r2\r\nTransfer-Encoding: Chunked\r\n\r\n2 \nok\n0\n\n"}) {
    origin.on("/a", raw);
    const Message reply = get("/a");
    EXPECT_EQ(reply.start_line, "HTTP/1.1 200 OK") << raw;
    EXPECT_EQ(reply["X-A"], "1 2") << raw;
    EXPECT_TRUE(reply.complete && reply.body == "ok") << raw;
  }
}

TEST_F(Clients, MaxForwardsIsCountedDown) {
  exchange(request("OPTIONS", origin.url(""), "Max-Forwards: 2\r\n"));
  EXPECT_EQ(origin.last_request().start_line, "OPTIONS * HTTP/1.1");
  EXPECT_EQ(origin.last_request()["Max-Forwards"], "1");
  EXPECT_EQ(exchange(request("OPTIONS", origin.url("/"), "Max-Forwards: 0\r\n")).status(), 200);
  EXPECT_THAT(
      exchange(request("TRACE", origin.url("/"), "Max-Forwards: 0\r\nCookie: secret\r\n")).body,
      testing::AllOf(HasSubstr("TRACE"), Not(HasSubstr("secret"))));
  EXPECT_EQ(origin.count(), 1U);
}

}  // namespace
}  // namespace sepia::test
