// Tests messages that break the grammar but that browsers and Squid accept: they are served, and
// odd framing never reaches the cache or another request.

#include <crypt.h>

#include "sepia/util/base64.hpp"

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class LenientMessages : public Scenario {
 protected:
  void SetUp() override { start({"proxy.threads=1", "access.connect_ports=1025-65535"}); }

  // Asks twice for a new URL that the origin answers with `raw`, and expects the body "ok". Returns
  // the second reply. The origin leaves its connection open unless `closes`.
  Message get_twice(const std::string& raw, bool closes = false) {
    const std::string path = fmt::format("/{}", ++paths_);
    origin.on(path, [raw, closes](const Message&, Wire& peer) {
      peer.send(raw);
      if (closes) peer.close();
    });
    Message reply;
    for (int i = 0; i < 2; ++i) {
      reply = get(path);
      EXPECT_TRUE(reply.status() == 200 && reply.complete && reply.body == "ok") << raw;
      EXPECT_FALSE(reply.has("Content-Length") && reply.has("Transfer-Encoding")) << raw;
      settle();
    }
    return reply;
  }

  std::string url_with_login(std::string_view login, std::string_view path) const {
    return fmt::format("http://{}@{}{}", login, origin.endpoint().to_string(), path);
  }

  const std::string ok_head = fmt::format("HTTP/1.1 200 OK\r\n{}", kForAMinute);
  const std::string chunks = "2\r\nok\r\n0\r\n\r\n";

 private:
  int paths_ = 0;
};

TEST_F(LenientMessages, AMalformedConnectionFieldIsServedAndStored) {
  for (const char* value : {"Keep-Alive; timeout=5", "close;", "Keep Alive", "\"close\"", ",,"}) {
    for (const char* name : {"Connection", "Proxy-Connection"}) {
      const std::string line = fmt::format("{}: {}\r\n", name, value);
      EXPECT_THAT(get_twice(response(200, line + std::string(kForAMinute), "ok"))["Cache-Status"],
                  HasSubstr("hit"));
      const Message reply = get("/other", line);
      EXPECT_EQ(reply.status(), 404) << line;
      EXPECT_EQ(reply["Connection"] == "close", line.find("close") != std::string::npos) << line;
      EXPECT_FALSE(origin.last_request().has(name));
    }
  }
}

TEST_F(LenientMessages, AResponseWhoseLengthIsInDoubtIsRelayedButNeverStoredOrFollowed) {
  const std::string sized = fmt::format("\r\n{}Content-Length: 2\r\n\r\nok", kForAMinute);
  for (const std::string& raw :
       {ok_head + "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks,
        ok_head + "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks,
        ok_head + "Transfer-Encoding:\r\n chunked\r\n\r\n" + chunks,
        ok_head + "Content-Length : 2\r\n\r\nok",
        ok_head + "Transfer-Encoding: identity\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks,
        "ICY 200 OK\r\nConnection: keep-alive" + sized, "HTTP/2.0 200 OK" + sized,
        "\xef\xbb\xbfHTTP/1.1 200 OK" + sized}) {
    const std::size_t before = origin.connections();
    EXPECT_THAT(get_twice(raw)["Cache-Status"], HasSubstr("length-in-doubt")) << raw;
    EXPECT_EQ(origin.connections(), before + 2) << raw;
  }
  EXPECT_THAT(get_twice(ok_head + "Transfer-Encoding: identity\r\n\r\nok", true)["Cache-Status"],
              HasSubstr("length-in-doubt"));
}

TEST_F(LenientMessages, AResponseWithABareLfInItsChunksIsRelayedButNeverStoredOrFollowed) {
  get_twice(ok_head + "Transfer-Encoding: chunked\r\n\r\n2\nok\n0\n\n");
  EXPECT_EQ(origin.count(), 2U);
  EXPECT_EQ(origin.connections(), 2U);
}

TEST_F(LenientMessages, ARangeOfTheWholeObjectWhoseLengthIsInDoubtIsNotStored) {
  origin.on("/a", fmt::format("HTTP/1.1 206 Partial\r\n{}Content-Range: bytes 0-1/2\r\n"
                              "Content-Length : 2\r\n\r\nok",
                              kForAMinute));
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(get("/a", "Range: bytes=0-\r\n").body, "ok");
    settle();
  }
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(LenientMessages, OddFramingWithAClearLengthIsStoredButEndsTheConnection) {
  for (const std::string& raw :
       {ok_head + "Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX : y\r\n\r\n",
        ok_head + "Content-Length: 2\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 103 Early Hints\r\nContent-Length: 2\r\n\r\n" +
            response(200, kForAMinute, "ok")}) {
    const std::size_t before = origin.connections();
    origin.on("", raw);
    for (const char* path : {"a", "b", "a"}) {
      // An HTTP/1.0 client is not sent the 103.
      const std::string url = origin.url(fmt::format("/{}{}", path, before));
      EXPECT_EQ(exchange("GET " + url + " HTTP/1.0\r\n\r\n").body, "ok");
      settle();
    }
    EXPECT_EQ(origin.connections(), before + 2) << raw;
    EXPECT_EQ(origin.count(), before + 2) << raw;
  }
}

TEST_F(LenientMessages, A304WithBothFramingFieldsRenewsTheCopyAndEndsTheConnection) {
  origin.on("/a", response(200, std::string(kForAMinute) + "ETag: \"1\"\r\n", "ok"));
  get("/a");
  settle();
  clock.advance(61s);
  origin.on("/a",
            "HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n");
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_UNMODIFIED/200");
  EXPECT_EQ(get("/a").body, "ok");
  EXPECT_EQ(origin.count(), 2U);
  get("/other");
  EXPECT_EQ(origin.connections(), 2U);
}

TEST_F(LenientMessages, AnExpiresWithAOneDigitDayGivesAHit) {
  const Message second =
      get_twice(response(200, "Expires: Thu, 1 Jan 2037 00:00:00 GMT\r\n", "ok"));
  EXPECT_THAT(second["Cache-Status"], HasSubstr("hit"));
}

TEST_F(LenientMessages, ASloppyRequestReachesTheOriginWellFormed) {
  origin.on("", response(200, "", "ok"));
  const std::string host = origin.endpoint().to_string();
  for (const char* form : {"POST {0} HTTP/1.1\nHost: {1}\nA: 1 2\nContent-Length: 2\n\nhi",
                           "POST  {0}\tHTTP/1.1 \r\nA: 1 2\r\nContent-Length: 2\r\n\r\nhi",
                           "POST {0} HTTP/1.2\r\nHost: {1}\r\nHost: {1}\r\nA: 1\r\n\t2\r\n"
                           "Content-Length: 2\r\n\r\nhi"}) {
    EXPECT_EQ(exchange(fmt::format(fmt::runtime(form), origin.url("/a b"), host)).body, "ok");
    const Message forwarded = origin.last_request();
    EXPECT_EQ(forwarded.start_line, "POST /a%20b HTTP/1.1");
    EXPECT_EQ(forwarded["Host"], host);
    EXPECT_THAT(forwarded.head, HasSubstr("\r\nA: 1 2\r\n"));
    EXPECT_EQ(forwarded.body, "hi");
  }
}

TEST_F(LenientMessages, OnlyOneKindOfLineEndKeepsTheClientsConnection) {
  const std::string line = "GET " + origin.url("/a") + " HTTP/1.1";
  Wire client = connect();
  client.send(line + "\n\n" + line + "\r\nA: 1\n\n" + request("GET", origin.url("/smuggled")));
  EXPECT_FALSE(client.read_message().has("Connection"));
  EXPECT_EQ(client.read_message()["Connection"], "close");
  EXPECT_TRUE(client.closed_by_peer());
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(LenientMessages, ASloppyConnectOpensATunnelThatLosesNoByte) {
  origin.on("/a", response(200, "", "ok"));
  for (const char* rest : {" HTTP/1.0\n\n", " HTTP/1.1\r\nContent-Length: 5\r\n\r\n"}) {
    Wire client = connect();
    client.send("CONNECT " + origin.endpoint().to_string() + rest + request("GET", "/a"));
    EXPECT_EQ(client.read_head().status(), 200);
    EXPECT_EQ(client.read_message().body, "ok");
  }
}

TEST_F(LenientMessages, ARefusedConnectThatHadALengthClosesItsConnection) {
  const std::string body = request("GET", origin.url("/smuggled"));
  Wire client = connect();
  client.send(
      request("CONNECT", "localhost:25", fmt::format("Content-Length: {}\r\n", body.size())));
  const Message refusal = client.read_message();
  EXPECT_EQ(refusal.status(), 403);
  EXPECT_EQ(refusal["Connection"], "close");
  client.send(body);
  EXPECT_TRUE(client.closed_by_peer());
  EXPECT_EQ(origin.count(), 0U);
}

TEST_F(LenientMessages, ALoginInTheUrlIsSentAsBasicAndNotLogged) {
  get(url_with_login("ana:se%63ret", "/a"), "Connection: Authorization\r\n");
  EXPECT_EQ(origin.last_request()["Authorization"], "Basic " + encode_base64("ana:secret"));
  EXPECT_EQ(origin.last_request()["Host"], origin.endpoint().to_string());
  get(url_with_login("ana:secret", "/a"), "Authorization: Bearer own\r\n");
  EXPECT_EQ(origin.last_request()["Authorization"], "Bearer own");
  EXPECT_THAT(log_lines(2), testing::Each(Not(HasSubstr("ana"))));
}

TEST_F(LenientMessages, ALoginInTheUrlCountsAsAuthorizationForTheCache) {
  const auto echo_login = [](const std::string& fields) {
    return [fields](const Message& request, Wire& peer) {
      peer.send(response(200, fields, request["Authorization"]));
    };
  };
  const std::string ana = "Basic " + encode_base64("ana:pw");
  origin.on("/a", echo_login(std::string(kForAMinute)));
  origin.on("/varies", echo_login("Cache-Control: public, max-age=60\r\nVary: Authorization\r\n"));
  for (const char* path : {"/a", "/varies"}) {
    for (int round = 0; round < 2; ++round) {
      EXPECT_EQ(get(url_with_login("ana:pw", path)).body, ana) << path;
      settle();
      EXPECT_EQ(get(path).body, "") << path;
      settle();
    }
  }
  EXPECT_THAT(get(url_with_login("ana:pw", "/varies"))["Cache-Status"], HasSubstr("hit"));
}

TEST_F(LenientMessages, AProxyPasswordMayBeSentInLatin1) {
  const std::string hash = ::crypt("grün§1", "$2y$04$abcdefghijklmnopqrstuu");
  start({"auth.htpasswd=" + directory.write("users", "ana:" + hash).string()});
  const std::string login = encode_base64(
      "ana:gr\xfcn\xa7"
      "1");
  EXPECT_EQ(get("/a", "Proxy-Authorization: Basic " + login + "\r\n").status(), 404);
}

TEST_F(LenientMessages, RelayedInterimResponsesHaveVia) {
  origin.on("/a", "HTTP/1.1 103 Early Hints\r\nVia: 1.1 cdn\r\n\r\n" + response(200, "", "ok"));
  Wire client = begin("/a");
  const Message hints = client.read_message();
  EXPECT_EQ(hints["Via"], "1.1 cdn, " + client.read_message()["Via"]);
}

}  // namespace
}  // namespace sepia::test
