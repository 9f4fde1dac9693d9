// Tests cache.mirrors: mirrors share one cached copy of each file, but not their indexes, errors or
// paths outside their prefixes.

#include "scenario/file_server.hpp"
#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

constexpr std::string_view kPackage = "pool/a/a_1%2b2.deb";

// `origin` is one mirror, and `other` a second, which keeps the files under another path.
class Mirrors : public Scenario {
 protected:
  void SetUp() override {
    origin.on("", response(200, kForAMinute, "first"));
    other.on("", response(200, kForAMinute, "second"));
    start({rule()});
  }
  void TearDown() override {
    other.stop();
    Scenario::TearDown();
  }

  std::string first(std::string_view path = kPackage) const {
    return origin.url(fmt::format("/debian/{}", path));
  }
  std::string second(std::string_view path = kPackage) const {
    return other.url(fmt::format("/pub/linux/{}", path));
  }
  std::string rule(std::string_view more = {}) const {
    return fmt::format(R"(cache.mirrors=[{{name="deb", prefixes=["{}", "{}"]{}}}])", first(""),
                       second(""), more);
  }
  std::string fetch(const std::string& url, std::string_view fields = {}) {
    std::string body = get(url, fields).body;
    settle();
    return body;
  }
  std::string ask_admin(std::string_view method, std::string_view target) {
    Wire client = Wire::connect(*service().admin_endpoint());
    client.send(fmt::format("{} /api/v1/{} HTTP/1.1\r\nHost: localhost\r\n\r\n", method, target));
    return client.read_message().body;
  }

  Origin other{"127.0.0.2"};
};

TEST_F(Mirrors, ShareOneCopyAcrossARestartAndLogTheRequestedUrl) {
  EXPECT_EQ(fetch(first()), "first");
  start({rule()});
  EXPECT_EQ(fetch(second()), "first");
  EXPECT_EQ(other.count(), 0U);
  EXPECT_THAT(log_lines(2).back(), HasSubstr(second()));
  fetch(first("./flat.deb"));
  EXPECT_EQ(fetch(second("./flat.deb")), "first");
  // The whole path and the query are part of the key.
  EXPECT_EQ(fetch(second("pool/b/a_1%2b2.deb")), "second");
  EXPECT_EQ(fetch(second() + "?v=2"), "second");
}

TEST_F(Mirrors, ShareARunningFetch) {
  origin.on("", [&](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send(response(200, kForAMinute, "first"));
  });
  const Wire leader = begin(first());
  ASSERT_TRUE(origin.await(1));
  Wire follower = begin(second());
  await_collapsed(1);
  origin.resume("head");
  EXPECT_EQ(follower.read_message().body, "first");
  EXPECT_EQ(other.count(), 0U);
}

TEST_F(Mirrors, AnUnlistedUrlNeitherWritesNorReadsASharedCopy) {
  Origin unlisted;
  unlisted.on("", response(200, kForAMinute, "stranger"));
  EXPECT_EQ(fetch(unlisted.url("/debian/pool/a.deb")), "stranger");
  EXPECT_EQ(fetch(other.url("/debian/pool/a.deb")), "second");
  EXPECT_EQ(fetch(first("pool/a.deb")), "first");
  EXPECT_GE(exchange("GET mirror+http://deb/pool/a.deb HTTP/1.1\r\nHost: deb\r\n\r\n").status(),
            400);
}

TEST_F(Mirrors, APathThatMightLeaveThePrefixIsNotShared) {
  for (const char* path :
       {"../home/a.deb", "pool/%2e%2E/a.deb", "pool%2f..%2fa.deb", "..\\a.deb", "..;/a.deb",
        "%252e%252e/a.deb", "pool//a.deb", "%c0%ae/a.deb", "pool/."}) {
    EXPECT_EQ(fetch(first(path)), "first") << path;
    EXPECT_EQ(fetch(second(path)), "second") << path;
  }
}

TEST_F(Mirrors, IndexesStayWithTheirMirrorAndAreAlwaysRevalidated) {
  start({rule(R"(, indexes=['\.db$'])")});
  const std::string fields =
      "Cache-Control: max-age=600, stale-while-revalidate=60\r\nETag: \"1\"\r\n";
  origin.on("", [&](const Message& request, Wire& peer) {
    peer.send(request.has("If-None-Match") ? response(304, fields)
                                           : response(200, fields, "first"));
  });
  for (const char* path : {"dists/sid/InRelease", "%64ists/sid/main/i18n/Translation-en.xz",
                           "Packages.gz", "repodata/repomd.xml", "pool/", "core.db"}) {
    fetch(first(path));
    EXPECT_EQ(tag_of(first(path), "Cache-Control: max-stale\r\n"), "TCP_REFRESH_UNMODIFIED/200")
        << path;
    EXPECT_EQ(fetch(second(path)), "second") << path;
  }
  fetch(first("dists/sid/main/by-hash/SHA256/ab"));
  EXPECT_EQ(fetch(second("dists/sid/main/by-hash/SHA256/ab")), "first");
}

TEST_F(Mirrors, AnIndexStoredBeforeItsRuleIsRevalidatedToo) {
  start();
  fetch(first("dists/sid/InRelease"));
  service().reload(settings_for({rule()}));
  fetch(first("dists/sid/InRelease"));
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Mirrors, OneMirrorsRedirectOrErrorIsNotStored) {
  int round = 0;
  for (const auto& [status, fields] : {std::pair(301, "Location: /elsewhere\r\n"),
                                       {404, ""},
                                       {200, "Content-Type: text/html\r\n"}}) {
    const std::string path = fmt::format("pool/{}.deb", ++round);
    origin.on("", response(status, std::string(kForAMinute) + fields, "sorry"));
    EXPECT_EQ(fetch(first(path)), "sorry");
    EXPECT_EQ(fetch(second(path)), "second") << status;
  }
}

TEST_F(Mirrors, PartsFromTwoMirrorsAreNeverJoinedAndDoNotDisplaceEachOther) {
  const std::string fields = fmt::format("{}Last-Modified: {}\r\n", kForAMinute, date(-1h));
  origin.on("", file_server("0123456789", fields));
  other.on("", file_server("abcdefghij", fields));
  EXPECT_EQ(fetch(first(), "Range: bytes=0-3\r\n"), "0123");
  EXPECT_EQ(fetch(second(), "Range: bytes=2-7\r\n"), "cdefgh");
  EXPECT_EQ(fetch(first(), "Range: bytes=0-3\r\nCache-Control: only-if-cached\r\n"), "0123");
  EXPECT_EQ(fetch(first()), "0123456789");
}

TEST_F(Mirrors, OneMirrorDoesNotAuthoriseAnothersSignedFile) {
  const std::string signature = "?Expires=9&Signature=s&Key-Pair-Id=k";
  origin.on("", file_server("first", "ETag: \"1\"\r\n"));
  other.on("", file_server("other", "ETag: \"1\"\r\n"));
  EXPECT_EQ(fetch(first() + signature), "first");
  EXPECT_EQ(fetch(second() + signature), "other");
}

TEST_F(Mirrors, AMirrorThatLacksAFileLeavesTheCopyAlone) {
  fetch(first());
  other.on("", response(404, kForAMinute));
  EXPECT_EQ(get(second(), "Cache-Control: no-cache\r\n").status(), 404);
  fetch(first());
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Mirrors, OnlyTheMirrorThatSentACopyRenewsIt) {
  const std::string fields = fmt::format("{}Last-Modified: {}\r\n", kForAMinute, date(-1h));
  const auto serve = [&](const std::string& body) {
    return [fields, body](const Message& request, Wire& peer) {
      peer.send(request.has("If-Modified-Since")
                    ? response(304, "ETag: \"two\"\r\n")
                    : response(200, fields + "ETag: \"one\"\r\n", body));
    };
  };
  origin.on("", serve("corrupt"));
  other.on("", serve("intact"));
  fetch(first());
  for (int round = 0; round < 2; ++round) {
    clock.advance(61s);
    EXPECT_EQ(tag_of(first()), "TCP_REFRESH_UNMODIFIED/200");
    EXPECT_FALSE(origin.last_request().has("If-None-Match"));
  }
  clock.advance(61s);
  EXPECT_EQ(fetch(second()), "intact");
  EXPECT_EQ(fetch(first()), "intact");
  clock.advance(61s);
  EXPECT_EQ(tag_of(second()), "TCP_REFRESH_UNMODIFIED/200");
}

TEST_F(Mirrors, ShareStoredPartsButNeverJoinThoseOfTwoMirrors) {
  const std::string file = pattern(1'000'000);
  const std::string fields = fmt::format("{}Last-Modified: {}\r\n", kForAMinute, date(-1h));
  origin.on("", file_server(file, fields + "ETag: \"one\"\r\n"));
  const std::string other_file = pattern(file.size(), 2);
  other.on("", file_server(other_file, fields + "ETag: \"two\"\r\n"));
  fetch(first(), "Range: bytes=0-524287\r\n");
  EXPECT_TRUE(fetch(second(), "Range: bytes=1000-1999\r\n") == file.substr(1000, 1000));
  EXPECT_EQ(other.count(), 0U);
  EXPECT_TRUE(fetch(second()) == other_file);
}

TEST_F(Mirrors, PurgeAndExplainFindAPathThatAptEscaped) {
  for (const char* scope : {"url", "prefix"}) {
    fetch(first());
    const std::string plain = second("pool/a/a_1+2.deb");
    EXPECT_THAT(ask_admin("GET", "explain?url=" + plain), HasSubstr(R"("stored":true)"));
    EXPECT_THAT(ask_admin("POST", fmt::format("purge?{}={}", scope, plain)),
                HasSubstr(R"("purged":1)"));
  }
}

TEST_F(Mirrors, AClientsReloadReplacesTheSharedCopy) {
  fetch(first());
  EXPECT_EQ(fetch(second(), "Cache-Control: no-cache\r\n"), "second");
  EXPECT_EQ(fetch(first()), "second");
}

TEST_F(Mirrors, BackgroundRevalidationAsksTheClientsMirror) {
  origin.on("", response(200, "Cache-Control: max-age=60, stale-while-revalidate=60\r\n", "first"));
  fetch(first());
  clock.advance(61s);
  EXPECT_EQ(fetch(second()), "first");
  EXPECT_EQ(other.last_request().target(), fmt::format("/pub/linux/{}", kPackage));
  EXPECT_EQ(fetch(first()), "second");
}

TEST_F(Mirrors, DroppedParametersAreNotInTheKeyButReachTheOrigin) {
  start({rule(R"(, drop_parameters=["sig", "expires"], public=true)")});
  fetch(first("a?sig=1&v=1&expires=2"));
  EXPECT_EQ(origin.last_request().target(), "/debian/a?sig=1&v=1&expires=2");
  EXPECT_EQ(fetch(second("a?v=1&sig=3")), "first");
  EXPECT_EQ(fetch(second("a?v=2&sig=3")), "second");
  EXPECT_EQ(fetch(second("a?v=1&sig=3;v=2")), "second");
}

TEST_F(Mirrors, AChangeThroughOneMirrorInvalidatesTheCopy) {
  fetch(first());
  exchange(request("DELETE", second()));
  EXPECT_EQ(fetch(second()), "second");
}

TEST_F(Mirrors, PurgesThroughAnyMirrorReachTheCopy) {
  for (const std::string& query : {"url=" + second("pool/a.deb"), "prefix=" + second("pool/"),
                                   "prefix=" + other.url("/pub"), std::string("host=127.0.0.2")}) {
    fetch(first("pool/a.deb"));
    EXPECT_THAT(ask_admin("POST", "purge?prefix=" + second("pool/b")), HasSubstr(R"("purged":0)"));
    EXPECT_THAT(ask_admin("POST", "purge?host=127.0.0.3"), HasSubstr(R"("purged":0)"));
    EXPECT_THAT(ask_admin("POST", "purge?" + query), HasSubstr(R"("purged":1)")) << query;
  }
}

TEST_F(Mirrors, ExplainShowsTheKeyUnderTheCurrentRules) {
  fetch(first("a.deb"));
  const std::string target = "explain?url=" + second("a.deb");
  EXPECT_THAT(ask_admin("GET", target),
              HasSubstr(R"("key":"mirror+http://deb/a.deb","stored":true)"));
  service().reload(settings_for({}));
  EXPECT_THAT(ask_admin("GET", target),
              HasSubstr(fmt::format(R"("key":"{}","stored":false)", second("a.deb"))));
}

TEST_F(Mirrors, APageResolvesAgainstItsMirrorAndPrefetchFillsSharedKeys) {
  start({rule(), "prefetch.enabled=true"});
  origin.on(
      "/debian/doc/a.html",
      response(200, std::string(kForAMinute) + "Content-Type: text/html\r\n", "<img src=b.png>"));
  fetch(first("doc/a.html"));
  ASSERT_TRUE(origin.await(2));
  EXPECT_EQ(fetch(second("doc/b.png")), "first");
}

}  // namespace
}  // namespace sepia::test
