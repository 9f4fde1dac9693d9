// Tests that signed links and logins share one stored copy, and that the origin authorises every
// use of it. The origin counts the bytes of the file that it sends.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

constexpr std::size_t kSize = 600'000;
constexpr std::string_view kRefusal = "access denied";

// What a client shows the origin. One that starts with "bad" is refused.
enum class Credential { signature, login };

class Authorised : public Scenario, public testing::WithParamInterface<Credential> {
 protected:
  void SetUp() override {
    start({kRule});
    serve();
  }

  // Serves `file` with these fields, as an object store does.
  void serve(const std::string& fields = "", const std::string& etag = "\"1\"") {
    origin.on("", [this, fields, etag, body = file](const Message& request, Wire& peer) {
      const std::string shown = request.target() + request["Authorization"];
      const bool is_bad = shown.find("bad") != std::string::npos;
      const bool head_only = request.method() == "HEAD";
      if (is_bad ||
          (shown.find("Signature=") == std::string::npos && !request.has("Authorization"))) {
        const std::string refusal = response(403, "", kRefusal);
        peer.send(head_only ? refusal.substr(0, refusal.size() - kRefusal.size()) : refusal);
        return;
      }
      std::string head = fmt::format("{}ETag: {}\r\nX-For: {}\r\n", fields, etag, shown);
      std::string_view part = body;
      const bool ranged = request.has("Range") && !etag.starts_with("W/") &&
                          (!request.has("If-Range") || request["If-Range"] == etag);
      if (ranged) {
        const std::string range = request["Range"];
        const std::size_t first = std::stoull(range.substr(6));
        const std::size_t last =
            range.ends_with('-') ? body.size() : std::stoull(range.substr(range.find('-') + 1));
        part = part.substr(first, last - first + 1);
        head += fmt::format("Content-Range: bytes {}-{}/{}\r\n", first, first + part.size() - 1,
                            body.size());
      }
      const std::string bytes = response(ranged ? 206 : 200, head, part);
      if (head_only) {
        peer.send(bytes.substr(0, bytes.size() - part.size()));
        return;
      }
      sent += part.size();
      if (shown.find("slow-head") != std::string::npos) origin.pause("slow");
      peer.send(bytes.substr(0, bytes.size() / 2));
      if (shown.find("slow-body") != std::string::npos) origin.pause("slow");
      peer.send(bytes.substr(bytes.size() / 2));
    });
  }

  std::string url_for(std::string_view who) const {
    if (GetParam() == Credential::login) return origin.url(path);
    return origin.url(fmt::format("{}?Expires=9&Signature={}&Key-Pair-Id=k", path, who));
  }
  static std::string fields_for(std::string_view who, std::string_view more = {}) {
    if (GetParam() == Credential::signature) return std::string(more);
    return fmt::format("Authorization: Bearer {}\r\n{}", who, more);
  }
  Wire begin_as(std::string_view who) { return begin(url_for(who), fields_for(who)); }
  Message get_as(std::string_view who, std::string_view fields = {}) {
    Message reply = get(url_for(who), fields_for(who, fields));
    settle();
    return reply;
  }
  std::string ask_admin(std::string_view method, std::string_view target) {
    Wire client = Wire::connect(*service().admin_endpoint());
    client.send(fmt::format("{} /api/v1/{} HTTP/1.1\r\nHost: localhost\r\n\r\n", method, target));
    return client.read_message().body;
  }

  static constexpr const char* kRule = "cache.rules=[{pattern='/blobs/', immutable=true}]";
  std::string path = "/blobs/file";
  std::string file = pattern(kSize);
  std::atomic<std::size_t> sent = 0;
};

INSTANTIATE_TEST_SUITE_P(By, Authorised, testing::Values(Credential::signature, Credential::login),
                         [](const auto& test) {
                           return test.param == Credential::login ? "login" : "signature";
                         });

TEST_P(Authorised, FiveClientsCostOneFileAndEachGetsItsOwnFields) {
  for (const char* who : {"ana", "ben", "cy", "dee", "eli"}) {
    const Message reply = get_as(who);
    EXPECT_EQ(reply.status(), 200);
    EXPECT_TRUE(reply.body == file);
    EXPECT_THAT(reply["X-For"], HasSubstr(who));
    EXPECT_FALSE(reply.has("Content-Range"));
  }
  EXPECT_EQ(sent, kSize + 4);
  EXPECT_EQ(origin.last_request()["If-Range"], "\"1\"");
}

TEST_P(Authorised, TheCopyOutlivesARestartAndItsLifetime) {
  serve(std::string(kForAMinute));
  get_as("ana");
  start({kRule});
  clock.advance(1h);
  EXPECT_TRUE(get_as("ben").body == file);
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, ARefusedClientGetsTheRefusalEvenOfAPublicFileAndTheCopyStays) {
  serve("Cache-Control: public, max-age=600, stale-if-error=600\r\n");
  get_as("ana");
  for (const char* fields : {"", "Range: bytes=5-9\r\n", "If-None-Match: \"1\"\r\n",
                             "Cache-Control: max-stale\r\n", "Range: bytes=9000000-\r\n"}) {
    const Message reply = get_as("bad", fields);
    EXPECT_EQ(reply.status(), 403) << fields;
    EXPECT_EQ(reply.body, kRefusal);
  }
  EXPECT_EQ(head(url_for("bad"), fields_for("bad")).status(), 403);
  EXPECT_EQ(get(path).status(), 403);
  EXPECT_TRUE(get_as("ben").body == file);
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, ACredentialThatHasExpiredSinceItsLastUseIsRefused) {
  serve("Cache-Control: public, max-age=600\r\n");
  get_as("ana");
  origin.on("", response(403, "", kRefusal));
  EXPECT_EQ(get_as("ana").body, kRefusal);
}

TEST_P(Authorised, ARangeIsCheckedAndThenServedFromTheCopy) {
  get_as("ana");
  const Message part = get_as("cy", "Range: bytes=1000-400999\r\n");
  EXPECT_EQ(part.status(), 206);
  EXPECT_EQ(part["Content-Range"], fmt::format("bytes 1000-400999/{}", kSize));
  EXPECT_TRUE(part.body == file.substr(1000, 400'000));
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, AHeadIsAnsweredForItsOwnClientAndTheCopyStays) {
  get_as("ana");
  const Message reply = head(url_for("ben"), fields_for("ben"));
  EXPECT_EQ(reply.status(), 200);
  EXPECT_EQ(reply["Content-Length"], std::to_string(kSize));
  EXPECT_THAT(reply["X-For"], HasSubstr("ben"));
  EXPECT_TRUE(get_as("cy").body == file);
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, ARefusalInTheFormOfA404OrARedirectLeavesTheCopy) {
  get_as("ana");
  for (const int status : {404, 302}) {
    origin.on("", response(status, "Location: /login\r\n", kRefusal));
    EXPECT_EQ(get_as("bad").status(), status);
    serve();
    EXPECT_TRUE(get_as("ben").body == file);
  }
  EXPECT_EQ(sent, kSize + 2);
}

TEST_P(Authorised, ACredentialThatCoversTheRangeFieldIsNotRefusedForOurCheck) {
  get_as("ana");
  origin.on("", [](const Message& request, Wire& peer) {
    peer.send(request["Range"] == "bytes=5-6"
                  ? response(206, "Content-Range: bytes 5-6/9\r\n", "ok")
                  : response(403, "", kRefusal));
  });
  EXPECT_EQ(get_as("ben", "Range: bytes=5-6\r\n").body, "ok");
}

TEST_P(Authorised, AHeadOrARefusalDoesNotStopOthersFromSharingAFetch) {
  head(url_for("ana"), fields_for("ana"));
  get_as("bad");
  Wire first = begin_as("slow-head");
  ASSERT_TRUE(origin.await(3));
  Wire second = begin_as("ben");
  await_collapsed(1);
  origin.resume("slow");
  EXPECT_TRUE(second.read_message().body == file);
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, PartsFromSeveralClientsAreJoinedAndStayGuarded) {
  get_as("ana", "Range: bytes=0-262143\r\n");
  EXPECT_EQ(get_as("bad", "Range: bytes=0-99\r\n").body, kRefusal);
  EXPECT_EQ(get_as("bad").body, kRefusal);
  EXPECT_TRUE(get_as("ben", "Range: bytes=262144-\r\n").body == file.substr(262'144));
  const Message whole = get_as("cy");
  EXPECT_TRUE(whole.body == file);
  EXPECT_THAT(whole["X-For"], HasSubstr("cy"));
  EXPECT_EQ(get_as("bad", "Range: bytes=0-99\r\n").body, kRefusal);
  EXPECT_LE(sent, kSize + 2);
}

TEST_P(Authorised, AClientThatJoinsARunningBodyIsCheckedFirst) {
  Wire leader = begin_as("slow-body");
  Message first = leader.read_head();
  EXPECT_EQ(begin_as("bad").read_message().body, kRefusal);
  Wire follower = begin_as("ben");
  Message second = follower.read_head();
  origin.resume("slow");
  leader.read_body(first);
  follower.read_body(second);
  EXPECT_TRUE(first.body == file && second.body == file);
  EXPECT_THAT(second["X-For"], HasSubstr("ben"));
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, AClientThatWaitsForAnothersHeadIsCheckedToo) {
  Wire leader = begin_as("slow-head");
  ASSERT_TRUE(origin.await(1));
  Wire refused = begin_as("bad");
  Wire follower = begin_as("ben");
  await_collapsed(2);
  origin.resume("slow");
  EXPECT_TRUE(leader.read_message().body == file);
  EXPECT_EQ(refused.read_message().body, kRefusal);
  EXPECT_TRUE(follower.read_message().body == file);
  EXPECT_EQ(sent, kSize + 1);
}

TEST_P(Authorised, OneClientsCacheableErrorReachesNoOther) {
  origin.on("", response(404, "Cache-Control: public, max-age=600\r\nETag: \"1\"\r\n", kRefusal));
  EXPECT_EQ(get_as("ana").status(), 404);
  serve();
  EXPECT_TRUE(get_as("ben").body == file);
}

TEST_P(Authorised, NothingIsServedWithoutTheOrigin) {
  serve("Cache-Control: public, max-age=600, stale-if-error=600\r\n");
  get_as("ana");
  EXPECT_EQ(get_as("ana", "Cache-Control: only-if-cached\r\n").status(), 504);
  EXPECT_EQ(origin.count(), 1U);
  origin.on("", response(503, "", "busy"));
  EXPECT_EQ(get_as("ana").body, "busy");
  origin.stop();
  EXPECT_GE(get_as("ana").status(), 502);
  EXPECT_GE(get_as("ana", "Range: bytes=0-9\r\n").status(), 502);
}

TEST_P(Authorised, PrivateAndNoStoreStillHold) {
  for (const char* directive : {"private", "no-store"}) {
    serve(fmt::format("Cache-Control: {}\r\n", directive));
    sent = 0;
    for (const char* fields : {"Range: bytes=0-\r\n", "Range: bytes=0-\r\n", "", ""}) {
      EXPECT_TRUE(get_as("ana", fields).body == file);
    }
    EXPECT_EQ(sent, 4 * kSize) << directive;
  }
}

TEST_P(Authorised, AChangedFileIsRelayedAndReplacesTheCopy) {
  get_as("ana");
  file = pattern(kSize, 2);
  serve("", "\"2\"");
  EXPECT_TRUE(get_as("ben").body == file);
  EXPECT_TRUE(get_as("cy").body == file);
  EXPECT_EQ(sent, 2 * kSize + 1);
}

TEST_P(Authorised, AnotherLengthUnderTheSameTagIsNotServedFromTheCopy) {
  get_as("ana");
  file = pattern(kSize + 1, 2);
  serve();
  const Message reply = get_as("ben");
  EXPECT_EQ(reply.status(), 200);
  EXPECT_TRUE(reply.body == file);
}

TEST_P(Authorised, AWeakTagSharesNothing) {
  serve("Cache-Control: public, max-age=600\r\n", "W/\"1\"");
  get_as("ana");
  EXPECT_EQ(get_as("bad").body, kRefusal);
  EXPECT_TRUE(get_as("ben").body == file);
  EXPECT_EQ(sent, 2 * kSize);
}

TEST_P(Authorised, NothingIsSharedWithoutTheSettingOrTheRule) {
  start({"cache.signed_links=false"});
  get_as("ana");
  EXPECT_TRUE(get_as("ben").body == file);
  EXPECT_EQ(sent, 2 * kSize);
}

TEST_P(Authorised, ExplainPurgeAndChangesReachTheCopyByItsPlainUrl) {
  const std::string plain = origin.url(path);
  for (const std::string& query :
       {"url=" + plain, "prefix=" + origin.url("/blobs/"), std::string("host=127.0.0.1")}) {
    get_as("ana");
    EXPECT_THAT(ask_admin("GET", "explain?url=" + plain),
                HasSubstr(fmt::format(R"(+{}","stored":true)", plain)));
    EXPECT_THAT(ask_admin("POST", "purge?" + query), HasSubstr(R"("purged":1)")) << query;
  }
  get_as("ana");
  origin.on("", response(200, ""));
  exchange(request("DELETE", plain));
  serve();
  get_as("ana");
  EXPECT_EQ(sent, 5 * kSize);
}

}  // namespace
}  // namespace sepia::test
