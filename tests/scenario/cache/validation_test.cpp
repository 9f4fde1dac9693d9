// Tests revalidation with the origin, clients' conditional requests, serving stale responses,
// invalidation and HEAD.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Validation : public Scenario {
 protected:
  // Stores a response, and lets it expire.
  void store_stale(const std::string& path, const std::string& directives = "",
                   const std::string& fields = "ETag: \"v1\"\r\n") {
    origin.on(
        path,
        response(200, fmt::format("Cache-Control: max-age=60{}\r\n{}", directives, fields), "old"));
    get(path);
    clock.advance(61s);
  }
  void answer_304(const std::string& path, const std::string& fields = "") {
    origin.on(path, "HTTP/1.1 304 Not Modified\r\n" + fields + "\r\n");
  }
  void hang_up(const std::string& path) {
    origin.on(path, [](const Message&, Wire& peer) { peer.close(); });
  }
};

TEST_F(Validation, A304RefreshesTheCopyAndUpdatesItsFields) {
  const std::string modified = date(-1h);
  store_stale("/a", "",
              "ETag: W/\"v1\"\r\nLast-Modified: " + modified +
                  "\r\nX-Kept: 1\r\nX-New: 1\r\nVary: X-V\r\n");
  answer_304("/a", "Cache-Control: max-age=600\r\nX-New: 2\r\nContent-Length: 99\r\n");
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_UNMODIFIED/200");
  EXPECT_EQ(origin.last_request()["If-None-Match"], "W/\"v1\"");
  EXPECT_EQ(origin.last_request()["If-Modified-Since"], modified);

  start();
  clock.advance(500s);
  const Message hit = get("/a");
  EXPECT_EQ(hit.body, "old");
  EXPECT_EQ(hit["X-Kept"] + hit["X-New"] + hit["Content-Length"], "123");
  EXPECT_EQ(hit["Age"], "500");
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Validation, ANewResponseReplacesTheCopy) {
  store_stale("/a");
  origin.on("/a", response(200, kForAMinute, "new"));
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_MODIFIED/200");
  EXPECT_EQ(get("/a").body, "new");
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Validation, NoCacheIsValidatedBeforeEachUse) {
  origin.on("/a",
            response(200, "Cache-Control: no-cache\r\nETag: \"v1\"\r\nVary: X-V\r\n", "body"));
  get("/a", "X-V: 1\r\n");
  answer_304("/a");
  for (const std::size_t count : {2U, 3U}) {
    EXPECT_EQ(get("/a", "X-V: 1\r\n").body, "body");
    EXPECT_EQ(origin.count(), count);
    EXPECT_EQ(origin.last_request()["X-V"], "1");
  }
}

TEST_F(Validation, A304WithAnotherEntityTagCausesAFullFetch) {
  store_stale("/a");
  origin.on("/a", [](const Message& request, Wire& peer) {
    peer.send(request.has("If-None-Match") ? "HTTP/1.1 304 Not Modified\r\nETag: \"v2\"\r\n\r\n"
                                           : response(200, "ETag: \"v2\"\r\n", "new"));
  });
  EXPECT_EQ(get("/a").body, "new");
}

TEST_F(Validation, A304ThatSaysPrivateRemovesTheCopy) {
  store_stale("/a");
  answer_304("/a", "Cache-Control: private, max-age=60\r\n");
  EXPECT_EQ(get("/a").body, "old");
  origin.on("/a", response(200, "Cache-Control: private\r\n", "own"));
  EXPECT_EQ(get("/a").body, "own");
  EXPECT_FALSE(origin.last_request().has("If-None-Match"));
}

TEST_F(Validation, AReloadRevalidatesACopyWithAStrongETag) {
  origin.on("/a", response(200, "Cache-Control: max-age=60\r\nETag: \"v1\"\r\n", "first"));
  get("/a");
  origin.on("/a", "HTTP/1.1 304 Not Modified\r\n\r\n");
  EXPECT_EQ(tag_of("/a", "Cache-Control: no-cache\r\n"), "TCP_REFRESH_UNMODIFIED/200");
  EXPECT_EQ(origin.last_request()["If-None-Match"], "\"v1\"");
  EXPECT_EQ(origin.last_request()["Cache-Control"], "no-cache");
  // The client asked for the origin's word, so the copy does not stand in for it.
  origin.on("/a", response(503, ""));
  EXPECT_EQ(get("/a", "Cache-Control: no-cache\r\n").status(), 503);
}

TEST_F(Validation, AReloadOtherwiseFetchesAnewAndNoStoreLeavesAFreshCopy) {
  origin.on("/a", response(200, "Cache-Control: max-age=60\r\nETag: W/\"v1\"\r\n", "first"));
  get("/a");
  origin.on("/a", response(200, kForAMinute, "second"));
  EXPECT_EQ(tag_of("/a", "Cache-Control: no-cache\r\n"), "TCP_CLIENT_REFRESH_MISS/200");
  EXPECT_FALSE(origin.last_request().has("If-None-Match"));
  origin.on("/a", response(200, "Cache-Control: no-store\r\n", "third"));
  EXPECT_EQ(get("/a", "Cache-Control: no-cache\r\n").body, "third");
  EXPECT_EQ(get("/a").body, "second");
}

TEST_F(Validation, ConditionsAreAnsweredFromAFreshCopy) {
  origin.on(
      "/a",
      response(200,
               "Cache-Control: max-age=60\r\nETag: \"v1\"\r\nContent-Type: a/b\r\nLast-Modified: " +
                   date(-1h) + "\r\n",
               "body"));
  get("/a");
  EXPECT_EQ(tag_of("/a", "If-None-Match: \"x\", W/\"v1\"\r\n"), "TCP_INM_HIT/304");
  EXPECT_EQ(tag_of("/a", "If-Modified-Since: " + date(-1h) + "\r\n"), "TCP_IMS_HIT/304");
  EXPECT_EQ(get("/a", "If-Modified-Since: " + date(-2h) + "\r\n").status(), 200);
  EXPECT_EQ(get("/a", "If-None-Match: \"x\"\r\nIf-Modified-Since: " + date() + "\r\n").status(),
            200);
  EXPECT_EQ(get("/a", "If-Match: \"v1\"\r\n").status(), 200);
  const Message reply = get("/a", "If-None-Match: *\r\n");
  EXPECT_EQ(reply["ETag"], "\"v1\"");
  EXPECT_FALSE(reply.has("Content-Type"));
  EXPECT_EQ(origin.count(), 1U);

  origin.on("/a", response(412, ""));
  EXPECT_EQ(get("/a", "If-Match: \"v0\"\r\n").status(), 412);
  EXPECT_EQ(get("/a").body, "body");
}

TEST_F(Validation, AClientsConditionIsAnsweredAfterValidation) {
  store_stale("/a");
  answer_304("/a");
  EXPECT_EQ(tag_of("/a", "If-None-Match: \"v1\"\r\n"), "TCP_REFRESH_UNMODIFIED/304");
  clock.advance(61s);
  EXPECT_EQ(get("/a", "If-None-Match: \"v0\"\r\n").body, "old");
  EXPECT_EQ(origin.last_request()["If-None-Match"], "\"v1\"");
}

TEST_F(Validation, A304ToTheClientsOwnConditionIsPassedOnAndNotStored) {
  answer_304("/a", std::string(kForAMinute));
  EXPECT_EQ(tag_of("/a", "If-None-Match: \"v1\"\r\n"), "TCP_MISS/304");
  origin.on("/a", response(200, kForAMinute, "body"));
  EXPECT_EQ(get("/a").body, "body");
}

TEST_F(Validation, StaleWhileRevalidateAnswersAtOnceAndFetchesOnce) {
  store_stale("/a", ", stale-while-revalidate=30");
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send(response(
        200, "Cache-Control: max-age=60, stale-while-revalidate=30\r\nSet-Cookie: a=1\r\n", "new"));
  });
  for (int i = 0; i < 3; ++i) EXPECT_EQ(tag_of("/a"), "TCP_STALE_HIT/200");
  origin.resume("head");
  settle();
  const Message hit = get("/a");
  EXPECT_EQ(hit.body, "new");
  EXPECT_FALSE(hit.has("Set-Cookie"));
  EXPECT_EQ(origin.count(), 2U);

  clock.advance(90s);
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_MODIFIED/200");
}

TEST_F(Validation, AStaleCopyIsServedForUpToAWeekWhenTheOriginFails) {
  store_stale("/a");
  origin.on("/a", response(503, kForAMinute, "down"));
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_FAIL_OLD/200");
  hang_up("/a");
  EXPECT_EQ(get("/a").body, "old");
  origin.stop();
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_FAIL_OLD/200");
  EXPECT_EQ(get("/a", "Cache-Control: no-cache\r\n").status(), 502);
  clock.advance(7 * 24h);
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_FAIL_ERR/502");
}

TEST_F(Validation, StaleIfErrorSetsItsOwnLimit) {
  start({"cache.stale_on_error=0s"});
  store_stale("/a", ", stale-if-error=100");
  origin.on("/a", response(500, "", "down"));
  EXPECT_EQ(get("/a").body, "old");
  clock.advance(100s);
  EXPECT_EQ(tag_of("/a"), "TCP_REFRESH_FAIL_ERR/500");
  EXPECT_EQ(get("/a", "Cache-Control: stale-if-error=1000\r\n").body, "old");
}

TEST_F(Validation, SomeDirectivesForbidAnyStaleUse) {
  for (const std::string directive :
       {"must-revalidate", "proxy-revalidate", "no-cache", "s-maxage=60"}) {
    store_stale("/" + directive, ", stale-while-revalidate=600, " + directive);
    hang_up("/" + directive);
    EXPECT_EQ(tag_of("/" + directive), "TCP_REFRESH_FAIL_ERR/504") << directive;
  }
}

TEST_F(Validation, ACopyIsNotServedStaleAfterTheOriginAnswered404) {
  store_stale("/a");
  origin.on("/a", response(404, "", "gone"));
  EXPECT_EQ(get("/a").status(), 404);
  origin.stop();
  EXPECT_EQ(get("/a").status(), 502);
}

TEST_F(Validation, SuccessfulUnsafeMethodsInvalidate) {
  const auto is_hit = [&](const std::string& url) {
    return get(url)["Cache-Status"].find("hit") != std::string::npos;
  };
  Origin other;
  other.on("/c", response(200, kForAMinute, "c"));
  origin.on("/b", response(200, kForAMinute, "b"));
  origin.on("/a", [elsewhere = other.url("/c")](const Message& request, Wire& peer) {
    const int status = request.has("X-Status") ? std::stoi(request["X-Status"]) : 200;
    peer.send(response(
        status, fmt::format("{}Location: b\r\nContent-Location: {}\r\n", kForAMinute, elsewhere),
        request.method()));
  });
  get(other.url("/c"));
  for (const char* method : {"POST", "PUT", "DELETE", "M-SEARCH"}) {
    get("/a");
    get("/b");
    exchange(request(method, origin.url("/a"), "X-Status: 500\r\n"));
    EXPECT_TRUE(is_hit("/a")) << method;
    EXPECT_EQ(exchange(request(method, origin.url("/a"))).body, method);
    EXPECT_FALSE(is_hit("/a")) << method;
    EXPECT_FALSE(is_hit("/b")) << method;
    EXPECT_TRUE(is_hit(other.url("/c"))) << method;
  }
}

TEST_F(Validation, HeadIsAnsweredFromAStoredGet) {
  origin.on("/a", response(200, kForAMinute, "body"));
  get("/a");
  const Message reply = head("/a");
  EXPECT_EQ(reply["Content-Length"], "4");
  EXPECT_EQ(reply.body, "");
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Validation, AStoredHeadNeverAnswersAGet) {
  origin.on("/a", [](const Message& request, Wire& peer) {
    const std::string whole =
        response(200, "Cache-Control: max-age=60\r\nETag: \"v1\"\r\n", "body");
    peer.send(request.method() == "HEAD" ? whole.substr(0, whole.size() - 4) : whole);
  });
  for (int i = 0; i < 2; ++i) EXPECT_EQ(head("/a")["Content-Length"], "4");
  EXPECT_EQ(origin.count(), 1U);
  EXPECT_EQ(get("/a").body, "body");

  // If the origin ignores conditions on HEAD, a matching validator still refreshes the stored body.
  clock.advance(61s);
  head("/a");
  EXPECT_EQ(get("/a").body, "body");
  EXPECT_EQ(origin.count(), 3U);

  // A no-cache HEAD does not remove the stored body either.
  head("/a", "Cache-Control: no-cache\r\n");
  EXPECT_EQ(get("/a").body, "body");
  EXPECT_EQ(origin.count(), 4U);
}

}  // namespace
}  // namespace sepia::test
