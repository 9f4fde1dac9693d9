// Tests that the shared cache never lets one user see or influence another's responses: cookies,
// authorization, Vary, cache poisoning and pinned connections.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using Sharing = Scenario;

Origin::Script echoing(const std::string& field, const std::string& response_fields) {
  return [=](const Message& request, Wire& peer) {
    peer.send(response(200, response_fields, request.has(field) ? request[field] : "absent"));
  };
}

TEST_F(Sharing, CookiesGoOnlyToTheClientThatCausedThem) {
  origin.on(
      "/a",
      response(200,
               "Cache-Control: max-age=60\r\nETag: \"1\"\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\n",
               "body"));
  EXPECT_EQ(get("/a")["Set-Cookie"], "a=1, b=2");
  EXPECT_FALSE(get("/a").has("Set-Cookie"));
  EXPECT_FALSE(get("/a", "If-None-Match: \"1\"\r\n").has("Set-Cookie"));
  EXPECT_EQ(origin.count(), 1U);

  clock.advance(61s);
  origin.on("/a", "HTTP/1.1 304 Not Modified\r\nSet-Cookie: c=3\r\n\r\n");
  EXPECT_EQ(get("/a")["Set-Cookie"], "c=3");
  EXPECT_FALSE(get("/a").has("Set-Cookie"));
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Sharing, FieldsNamedByNoCacheAreNotReplayed) {
  origin.on("/a", response(200, "Cache-Control: max-age=60, no-cache=\"X-User\"\r\nX-User: ana\r\n",
                           "body"));
  EXPECT_EQ(get("/a")["X-User"], "ana");
  EXPECT_FALSE(get("/a").has("X-User"));

  // The 304 does not repeat the directive, which still holds.
  origin.on("/b", response(200, "Cache-Control: max-age=0, no-cache=\"X-User\"\r\nETag: \"1\"\r\n",
                           "body"));
  get("/b");
  origin.on("/b", "HTTP/1.1 304 Not Modified\r\nX-User: rui\r\n\r\n");
  EXPECT_EQ(get("/b")["X-User"], "rui");
  origin.on("/b", "HTTP/1.1 304 Not Modified\r\n\r\n");
  EXPECT_FALSE(get("/b").has("X-User"));
}

TEST_F(Sharing, AuthorizedResponsesAreSharedOnlyIfMarked) {
  const std::string login = "Authorization: Basic YTpi\r\n";
  origin.on("/a", echoing("Authorization", std::string(kForAMinute)));
  EXPECT_EQ(get("/a", login).body, "Basic YTpi");
  EXPECT_EQ(get("/a").body, "absent");
  EXPECT_EQ(get("/a", login).body, "Basic YTpi") << "nor is the anonymous copy given to a user";
  EXPECT_EQ(get("/a").body, "absent");
  EXPECT_EQ(origin.count(), 3U);

  for (const std::string mark : {"public", "must-revalidate", "s-maxage=60"}) {
    origin.on("/" + mark, echoing("Authorization", "Cache-Control: max-age=60, " + mark + "\r\n"));
    get("/" + mark, login);
    EXPECT_EQ(get("/" + mark).body, "Basic YTpi") << mark;
  }
}

TEST_F(Sharing, VariantsAreKeptApartAlsoOnDisk) {
  origin.on("/a",
            echoing("Accept-Encoding", "Cache-Control: max-age=60\r\nVary: Accept-Encoding\r\n"));
  for (int pass = 0; pass < 3; ++pass) {
    if (pass == 2) start();
    EXPECT_EQ(get("/a").body, "absent");
    EXPECT_EQ(get("/a", "Accept-Encoding: gzip, br\r\n").body, "gzip, br");
    EXPECT_EQ(get("/a", "Accept-Encoding: identity\r\n").body, "identity");
    EXPECT_EQ(get("/a", "Accept-Encoding:\r\n").body, "");
    EXPECT_EQ(get("/a", "Accept-Encoding: GZIP\r\nAccept-Encoding:br\r\nX-Other: 1\r\n").body,
              "gzip, br");
  }
  EXPECT_EQ(origin.count(), 4U);
  EXPECT_THAT(get("/a", "Accept-Encoding: zstd\r\n")["Cache-Status"], HasSubstr("fwd=vary-miss"));
}

TEST_F(Sharing, AnAsteriskInVaryNeverMatches) {
  for (const char* vary : {"Vary: *\r\n", "Vary: A, *\r\n", "Vary:\r\nVary: *\r\n"}) {
    origin.on("/a", response(200, std::string(kForAMinute) + vary, "body"));
    get("/a");
    EXPECT_THAT(get("/a")["Cache-Status"], HasSubstr("fwd=")) << vary;
  }
}

TEST_F(Sharing, VariantsAreKeyedOnTheRequestAsForwarded) {
  origin.on("/a", echoing("X-Role", "Cache-Control: max-age=60\r\nVary: X-Role\r\n"));
  EXPECT_EQ(get("/a", "X-Role: admin\r\nConnection: X-Role\r\n").body, "absent");
  EXPECT_EQ(get("/a", "X-Role: admin\r\n").body, "admin");
  EXPECT_EQ(get("/a").body, "absent");
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Sharing, AChangedVaryFieldRemovesTheOldVariants) {
  origin.on("/a", echoing("B", std::string(kForAMinute)));
  get("/a");
  origin.on("/a", echoing("B", "Cache-Control: max-age=60\r\nVary: B\r\n"));
  get("/a", "B: 1\r\nCache-Control: no-cache\r\n");
  EXPECT_EQ(get("/a", "B: 2\r\n").body, "2");
}

TEST_F(Sharing, VariantsPerUrlAreBoundedAndNewOnesReplaceOldOnes) {
  start({"limits.variants=4"});
  origin.on("/a", echoing("X", "Cache-Control: max-age=60\r\nVary: X\r\n"));
  for (int i = 0; i < 20; ++i)
    EXPECT_EQ(get("/a", fmt::format("X: {}\r\n", i)).body, std::to_string(i));
  settle();
  EXPECT_EQ(service().cache().explain(origin.url("/a")).variants.size(), 4U);
  EXPECT_THAT(get("/a", "X: 19\r\n")["Cache-Status"], HasSubstr("hit"));
}

TEST_F(Sharing, RequestsThatCouldPoisonTheKeyAreNotStored) {
  for (const std::string field :
       {"X-Forwarded-Host", "X-Forwarded-Scheme", "X_Forwarded_Host", "X-Host", "X-Original-URL",
        "X-Rewrite-URL", "X-HTTP-Method-Override", "Forwarded"}) {
    origin.on("/" + field, echoing(field, std::string(kForAMinute)));
    EXPECT_EQ(get("/" + field, field + ": host=evil\r\n").body, "host=evil");
    EXPECT_EQ(get("/" + field).body, "absent") << field;
  }
  origin.on("/body", [](const Message& request, Wire& peer) {
    peer.send(response(200, kForAMinute, request.body));
  });
  EXPECT_EQ(exchange(request("GET", origin.url("/body"), "Content-Length: 4\r\n") + "evil").body,
            "evil");
  EXPECT_EQ(get("/body").body, "");
}

TEST_F(Sharing, TheKeyComesFromTheTargetAndNeverFromHost) {
  Origin victim;
  victim.on("/a", response(200, kForAMinute, "genuine"));
  origin.on("/a", echoing("Host", std::string(kForAMinute)));
  const Message reply = exchange(fmt::format("GET {} HTTP/1.1\r\nHost: {}\r\n\r\n",
                                             origin.url("/a"), victim.endpoint().to_string()));
  EXPECT_EQ(reply.body, origin.endpoint().to_string());
  EXPECT_EQ(get(victim.url("/a")).body, "genuine");
}

TEST_F(Sharing, TheQueryIsPartOfTheKey) {
  origin.on("/a", [](const Message& request, Wire& peer) {
    peer.send(response(200, kForAMinute, request.target()));
  });
  for (int pass = 0; pass < 2; ++pass) {
    for (const char* target : {"/a", "/a?", "/a?x=1", "/a?x=2", "/a?X=1"})
      EXPECT_EQ(get(target).body, target);
  }
  EXPECT_EQ(origin.count(), 5U);
}

TEST_F(Sharing, HopByHopFieldsPassInNeitherDirection) {
  const std::string hop_by_hop =
      "Connection: X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=5\r\nProxy-Connection: "
      "keep-alive\r\nTE: trailers\r\n"
      "Upgrade: h2c\r\nProxy-Authenticate: Basic\r\nProxy-Authorization: Basic YTpi\r\n"
      "Proxy-Authentication-Info: x\r\nX-End: 1\r\n";
  origin.on("/a", response(200, std::string(kForAMinute) + hop_by_hop, "body"));
  const Message miss = get("/a", hop_by_hop);
  for (const Message& message : {miss, get("/a"), origin.last_request()}) {
    EXPECT_EQ(message["X-End"], "1");
    for (const char* name :
         {"Connection", "X-Hop", "Keep-Alive", "Proxy-Connection", "TE", "Upgrade",
          "Proxy-Authenticate", "Proxy-Authorization", "Proxy-Authentication-Info"}) {
      EXPECT_FALSE(message.has(name)) << name << " in " << message.head;
    }
  }
}

TEST_F(Sharing, AConnectionAuthenticatedByNtlmStaysWithItsClient) {
  start({"proxy.threads=1"});
  origin.on("/in", [](const Message& request, Wire& peer) {
    if (!request.has("Authorization")) {
      peer.send(response(401, "WWW-Authenticate: NTLM\r\n"));
      return;
    }
    // NTLM authenticates the connection, so every later request on it is answered as that user.
    do {
      peer.send(response(200, "Cache-Control: public, max-age=60\r\n", "secret"));
    } while (!peer.read_head().head.empty());
  });
  Wire user = begin("/in");
  EXPECT_EQ(user.read_message()["Proxy-Support"], "Session-Based-Authentication");
  for (const char* fields : {"Authorization: NTLM TlRMTVNT\r\n", ""}) {
    user.send(request("GET", origin.url("/in"), fields));
    EXPECT_EQ(user.read_message().body, "secret");
    EXPECT_EQ(get("/in").status(), 401);
  }
  user.close();
  EXPECT_EQ(get("/in").status(), 401);
}

TEST_F(Sharing, APageThatCameWithCookiesAndNoLifetimeIsNeverServedStale) {
  origin.on("/inbox", response(200, "ETag: \"ana\"\r\n", "ana's mail"));
  get("/inbox", "Cookie: user=ana\r\n");
  origin.stop();
  EXPECT_EQ(get("/inbox").status(), 504);
  EXPECT_EQ(get("/inbox", "Cache-Control: max-stale\r\n").status(), 504);
}

TEST_F(Sharing, AHeadResponseWithoutVaryRemovesNoVariant) {
  origin.on("/a", echoing("X", "Cache-Control: max-age=60\r\nVary: X\r\n"));
  get("/a", "X: 1\r\n");
  origin.on("/a", response(200, kForAMinute));
  head("/a");
  EXPECT_EQ(get("/a", "X: 1\r\n").body, "1");
}

}  // namespace
}  // namespace sepia::test
