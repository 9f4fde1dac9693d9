// Tests that malformed, ambiguous or oversized messages are refused, and affect no other request.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class BadInput : public Scenario {
 protected:
  // Sends `raw` with another request behind it, which must never be answered.
  int refusal_of(const std::string& raw) {
    Wire client = connect();
    client.send(raw + request("GET", origin.url("/smuggled")));
    const Message reply = client.read_message();
    EXPECT_EQ(reply["Connection"], "close") << raw;
    EXPECT_TRUE(client.closed_by_peer()) << raw;
    return reply.status();
  }
  int refusal_of_post(const std::string& fields, const std::string& body = "") {
    return refusal_of(request("POST", origin.url("/a"), fields) + body);
  }
};

TEST_F(BadInput, AmbiguousRequestsAreRefusedAndNothingIsForwarded) {
  for (const char* fields :
       {"Content-Length: 1\r\nContent-Length: 2\r\n", "Content-Length: 1, 2\r\n",
        "Content-Length: +1\r\n", "Content-Length: 0x1\r\n", "Content-Length:\r\n",
        "Content-Length: 99999999999999999999\r\n", "Content-Length : 1\r\n",
        "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n",
        "Transfer-Encoding: chunked\r\nContent-Length: 1\r\n",
        "Transfer-Encoding: gzip\r\nContent-Length: 1\r\n", "Transfer-Encoding: chunked, gzip\r\n",
        "Transfer-Encoding: chunked, chunked\r\n",
        "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n",
        "Transfer-Encoding:\r\n chunked\r\n", "Host: second\r\n", "A : 1\r\n", "A: 1\r2\r\n"}) {
    EXPECT_EQ(refusal_of_post(fields), 400) << fields;
  }
  for (const char* coding : {"gzip, chunked", "identity", "xchunked"}) {
    EXPECT_EQ(refusal_of_post(fmt::format("Transfer-Encoding: {}\r\n", coding)), 501) << coding;
  }
  for (const char* body : {"g\r\n", "-1\r\n", "1\nx\n0\n\n", "1\r\nxx\r\n", "fffffffffffffffff\r\n",
                           "0\r\nbad trailer\r\n\r\n"}) {
    EXPECT_EQ(refusal_of_post("Transfer-Encoding: chunked\r\n", body), 400) << body;
  }
  EXPECT_EQ(refusal_of("POST " + origin.url() +
                       " HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"),
            400);
  EXPECT_EQ(refusal_of("GET /proxy.pac HTTP/1.1\r\n\r\n"), 400);
  EXPECT_EQ(refusal_of(request("CONNECT", "localhost:443", "Transfer-Encoding: chunked\r\n")), 400);
  EXPECT_EQ(origin.connections(), 0U);
}

TEST_F(BadInput, NamingTheLengthInConnectionSmugglesNothing) {
  origin.on("/a",
            [](const Message& request, Wire& peer) { peer.send(response(200, "", request.body)); });
  const std::string inner = request("GET", "/smuggled");
  EXPECT_EQ(exchange(request("POST", origin.url("/a"),
                             fmt::format("Connection: Content-Length\r\nContent-Length: {}\r\n",
                                         inner.size())) +
                     inner)
                .body,
            inner);
}

TEST_F(BadInput, ABodyThatTurnsBadIsNeverCompletedForTheOrigin) {
  Wire client = connect();
  client.send(request("POST", origin.url("/a"), "Transfer-Encoding: chunked\r\n") + "1\r\nx\r\n");
  ASSERT_TRUE(eventually([&] { return origin.connections() == 1; }));
  client.send("1;" + std::string(100'000, 'e'));
  EXPECT_EQ(client.read_message().status(), 400);
  ASSERT_TRUE(origin.await(1));
  EXPECT_FALSE(origin.last_request().complete);
}

TEST_F(BadInput, AmbiguousResponsesAre502AndNotStored) {
  for (const char* rest :
       {"Content-Length: 2\r\nContent-Length: 3\r\n\r\nok", "Content-Length: -2\r\n\r\nok",
        "Transfer-Encoding: gzip\r\n\r\nok", "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
        "Content-Length : 2\r\nContent-Length: 3\r\n\r\nok",
        "Transfer-Encoding: chunked\r\n\r\nnot a chunk\r\n"}) {
    origin.on("/a", fmt::format("HTTP/1.1 200 OK\r\n{}{}", kForAMinute, rest));
    const std::size_t before = origin.connections();
    EXPECT_EQ(get("/a").status(), 502) << rest;
    EXPECT_EQ(origin.connections(), before + 1) << "the last connection was not kept";
  }
  for (const std::string& raw :
       std::vector<std::string>{"SSH-2.0-server\r\n", "HTTP/1.1 20 OK\r\n\r\n",
                                response(200, "X: " + std::string(70'000, 'x') + "\r\n")}) {
    origin.on("/a", raw);
    EXPECT_EQ(get("/a").status(), 502);
  }
}

TEST_F(BadInput, BytesPastTheDeclaredLengthReachNobody) {
  start({"proxy.threads=1"});
  origin.on("/a", response(200, "", "ok") + response(200, kForAMinute, "poison"));
  origin.on("/b", response(200, "", "genuine"));
  EXPECT_EQ(get("/a").body, "ok");
  EXPECT_EQ(get("/b").body, "genuine");
}

TEST_F(BadInput, WhatIsNotAProxyRequestIsRefusedAtOnce) {
  EXPECT_EQ(exchange("\x16\x03\x01").status(), 400);
  EXPECT_EQ(exchange("GET /\r\n").status(), 400);
  EXPECT_EQ(refusal_of("PRI * HTTP/2.0\r\n\r\n"), 505);
  EXPECT_EQ(refusal_of(request("GET", "ftp://localhost/")), 501);
  EXPECT_THAT(exchange(request("GET", "/index.html")).body, HasSubstr("This is a proxy"));
  for (const char* url :
       {"http://", "http://a:0/", "http://a:70000/", "http://[::1/", "http://a\\@b/", "a:80"}) {
    EXPECT_EQ(refusal_of(request("GET", url)), 400) << url;
  }
  EXPECT_EQ(refusal_of(request("CONNECT", "localhost")), 400);
}

TEST_F(BadInput, SizesAreLimited) {
  EXPECT_EQ(refusal_of_post("X: " + std::string(64 * kKiB, 'x') + "\r\n"), 431);
  EXPECT_EQ(refusal_of(request("GET", origin.url("/" + std::string(100'000, 'x')))), 414);
  std::string many;
  for (int i = 0; i < 2000; ++i) many += "A:\r\n";
  EXPECT_EQ(refusal_of_post(many), 431);

  start({"limits.header_size=2KiB", "limits.url_length=256"});
  EXPECT_EQ(refusal_of_post("X: " + std::string(2 * kKiB, 'x') + "\r\n"), 431);
  EXPECT_EQ(refusal_of(request("GET", origin.url("/" + std::string(256, 'x')))), 414);
  EXPECT_EQ(origin.count(), 0U);
}

TEST_F(BadInput, TooManyLinesAreNotReportedAsTooLarge) {
  std::string many;
  for (int i = 0; i < 1001; ++i) many += "A:\r\n";
  const auto names_the_lines =
      testing::AllOf(HasSubstr("too many header lines: more than 1000"), Not(HasSubstr("larger")));
  const Message of_request = get("/a", many);
  EXPECT_EQ(of_request.status(), 431);
  EXPECT_THAT(of_request.body, names_the_lines);
  origin.on("/a", response(200, many));
  const Message of_response = get("/a");
  EXPECT_EQ(of_response.status(), 502);
  EXPECT_THAT(of_response.body, names_the_lines);
}

TEST_F(BadInput, AnOriginsDemandForAProxyLoginIsA502) {
  for (const char* challenge : {"Proxy-Authenticate: Basic realm=\"origin\"\r\n", ""}) {
    origin.on("/a", response(407, challenge));
    for (const Message& reply : {get("/a"), exchange(request("POST", origin.url("/a")))}) {
      EXPECT_EQ(reply.status(), 502);
      EXPECT_THAT(reply.body, HasSubstr("asks for a proxy login"));
      EXPECT_FALSE(reply.has("Proxy-Authenticate"));
    }
  }
}

TEST_F(BadInput, ConnectionsAreLimitedPerClientAndInAll) {
  start({"limits.connections=4", "limits.connections_per_client=2"});
  std::vector<Wire> held;
  const auto status_from = [&](std::string_view address) {
    Wire& client = held.emplace_back(connect(address));
    client.send(request("GET", origin.url()));
    const int status = client.read_message().status();
    if (status != 404) held.pop_back();
    EXPECT_TRUE(eventually([&] {
      return std::cmp_equal(service().metrics().snapshot().open_connections, held.size());
    }));
    return status;
  };
  EXPECT_EQ(status_from("127.0.0.2"), 404);
  EXPECT_EQ(status_from("127.0.0.2"), 404);
  EXPECT_EQ(status_from("127.0.0.2"), 429);
  EXPECT_EQ(status_from("127.0.0.3"), 404);
  EXPECT_EQ(status_from("127.0.0.4"), 404);
  EXPECT_EQ(status_from("127.0.0.5"), 503);
  held.erase(held.begin());
  EXPECT_TRUE(eventually([&] { return status_from("127.0.0.2") == 404; }));
}

TEST_F(BadInput, AForwardingLoopIsDetected) {
  const std::vector<std::string> to_itself{"upstream.parent=" +
                                           service().endpoints().front().to_string()};
  service().reload(settings_for(to_itself));
  EXPECT_EQ(get("/a").status(), 508);
  EXPECT_THAT(exchange(request("CONNECT", "127.0.0.1:443")).body, HasSubstr("508"));
  EXPECT_EQ(origin.count(), 0U);
}

TEST_F(BadInput, ErrorPagesNameTheCauseAndKeepTheUrlAsText) {
  origin.stop();
  const Message reply = get("/<script>alert('x')</script>\"");
  EXPECT_EQ(reply.status(), 502);
  EXPECT_THAT(reply.body, HasSubstr("Connection refused"));
  EXPECT_THAT(reply.body, HasSubstr("&lt;script&gt;alert(&#39;x&#39;)&lt;/script&gt;&quot;"));
  EXPECT_THAT(reply.body, Not(HasSubstr("<script>")));
  EXPECT_EQ(head("/").body, "");
}

TEST_F(BadInput, NoRequestForgesALogLine) {
  origin.on("", response(200, "Content-Type: a/b\x85\xe2\x80\xa8 x y\r\n"));
  get("/a%0a1700000000.000%20\x85\xe2\x80\xa8");
  exchange("GET http://user:secret@" + origin.endpoint().to_string() +
           "/ HTTP/1.1\r\nHost: a\r\n\r\n");
  exchange(
      "GET /a\n1700000000.000 0 10.0.0.1 TCP_HIT/200 1 GET http://forged/ - HIER_NONE/- - "
      "HTTP/1.1\r\n\r\n");
  const auto lines = log_lines(3);
  EXPECT_EQ(lines.size(), 3U);
  for (const std::string& line : lines) {
    EXPECT_THAT(line, testing::MatchesRegex("[0-9.]+ +[0-9]+( [!-~]+){8}"));
    EXPECT_THAT(line, Not(testing::AnyOf(HasSubstr("forged"), HasSubstr("secret"))));
  }
}

TEST_F(BadInput, ABodyThatTheOriginIgnoresAnswersNobodyElsesRequest) {
  start({"proxy.threads=1"});
  origin.on_head("/ignores",
                 [](const Message&, Wire& peer) { peer.send(response(200, "", "ok")); });
  origin.on("/smuggled", [](const Message&, Wire& peer) {
    peer.read_head();
    peer.send(response(200, kForAMinute, "poison"));
  });
  origin.on("/app.js", response(200, kForAMinute, "genuine"));
  const std::string inner = request("GET", "/smuggled");
  const std::string length = fmt::format("Content-Length: {}\r\n", inner.size());
  exchange(request("POST", origin.url("/ignores"), length) + inner);
  EXPECT_EQ(get("/app.js").body, "genuine");
  Wire other = connect("127.0.0.2");
  other.send(request("POST", origin.url("/app.js"), "Content-Length: 1\r\n") + "x");
  EXPECT_EQ(other.read_message().body, "genuine");
}

}  // namespace
}  // namespace sepia::test
