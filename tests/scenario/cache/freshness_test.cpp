// Tests how long the proxy reuses a response without asking the origin (RFC 9111, 4.2): explicit
// lifetimes, heuristics and request directives.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Freshness : public Scenario {
 protected:
  // Fetches a response with `fields`, advances the clock by `after`, and returns whether a second
  // request is answered without contacting the origin.
  bool reused(const std::string& fields, Duration after, int status = 200,
              std::string_view request_fields = {}, std::string_view suffix = {}) {
    const std::string path = fmt::format("/case{}", ++cases_);
    origin.on(path, response(status, fields, status == 204 ? "" : "body"));
    get(path + std::string(suffix));
    const std::size_t before = origin.count();
    clock.advance(after);
    EXPECT_EQ(get(path + std::string(suffix), request_fields).status(), status);
    return origin.count() == before;
  }
  std::string modified(Duration ago) { return "Last-Modified: " + date(-ago) + "\r\n"; }

 private:
  int cases_ = 0;
};

TEST_F(Freshness, EndsWithTheStatedLifetime) {
  EXPECT_TRUE(reused("Cache-Control: max-age=60\r\n", 59s));
  EXPECT_FALSE(reused("Cache-Control: max-age=60\r\n", 60s));
  EXPECT_FALSE(reused("Cache-Control: max-age=0\r\n", 0s));
  EXPECT_FALSE(reused("Cache-Control: max-age=-5\r\n", 0s));
  EXPECT_TRUE(reused("Cache-Control: MAX-AGE=0060\r\n", 30s));
  EXPECT_FALSE(reused("Cache-Control: max-age='60'\r\n", 1s));
  EXPECT_FALSE(reused("Cache-Control: x=\"max-age=60\"\r\n", 1s));
  EXPECT_TRUE(reused("Cache-Control: max-age=99999999999999999999999\r\n", 1000h));
}

TEST_F(Freshness, SMaxageOverridesMaxAgeWhichOverridesExpires) {
  EXPECT_FALSE(reused("Cache-Control: max-age=60\r\nCache-Control: s-maxage=1\r\n", 2s));
  EXPECT_TRUE(reused("Cache-Control: s-maxage=60, max-age=1\r\n", 30s));
  EXPECT_FALSE(reused("Cache-Control: max-age=0\r\nExpires: " + date(1h) + "\r\n", 0s));
  EXPECT_TRUE(reused("Cache-Control: max-age=60\r\nExpires: 0\r\n", 30s));
}

TEST_F(Freshness, ExpiresIsMeasuredAgainstDate) {
  const auto dated = [&](const std::string& now, const std::string& expires) {
    return fmt::format("Date: {}\r\nExpires: {}\r\n", now, expires);
  };
  EXPECT_TRUE(reused(dated(date(), date(60s)), 59s));
  EXPECT_FALSE(reused(dated(date(), date(60s)), 60s));
  EXPECT_FALSE(reused(dated(date(2h), date(1h)), 0s));
  EXPECT_TRUE(reused(dated("garbage", date(60s)), 30s));
  EXPECT_TRUE(reused(dated(date(), "Thursday, 18-Aug-50 02:01:18 gmt"), 30s));
  EXPECT_FALSE(reused(dated(date(), "Thu, 18 Aug 2050 02:01:18 UTC") + modified(1000h), 0s));
}

TEST_F(Freshness, AgeFromUpstreamCountsAgainstTheLifetime) {
  const std::string minute(kForAMinute);
  EXPECT_TRUE(reused(minute + "Age: 50\r\n", 9s));
  EXPECT_FALSE(reused(minute + "Age: 50\r\n", 10s));
  EXPECT_FALSE(reused(minute + "Age: 50\r\nDate: " + date(1h) + "\r\n", 10s));
  EXPECT_FALSE(reused(minute + "Date: " + date(-61s) + "\r\n", 0s));
  EXPECT_TRUE(reused(minute + "Age: 0, 7200\r\n", 1s));
  EXPECT_FALSE(reused(minute + "Age: 2147483649\r\n", 0s));
  EXPECT_TRUE(reused(minute + "Age: 7200.5\r\n", 1s));

  origin.on("/aged", response(200, minute + "Age: 20\r\n", "body"));
  EXPECT_EQ(get("/aged")["Age"], "20");
  clock.advance(5s);
  EXPECT_EQ(get("/aged")["Age"], "25");
}

TEST_F(Freshness, AnExplicitLifetimeMakesMostStatusesCacheable) {
  for (const int status : {203, 204, 299, 301, 302, 303, 307, 400, 404, 410, 499, 500, 503, 599}) {
    EXPECT_TRUE(reused(std::string(kForAMinute), 30s, status)) << status;
    EXPECT_FALSE(reused(std::string(kForAMinute), 61s, status)) << status;
  }
  for (const int status : {401, 412, 416, 429}) {
    EXPECT_FALSE(reused(std::string(kForAMinute), 0s, status)) << status;
  }
}

TEST_F(Freshness, HeuristicLifetimesMatchSquids) {
  EXPECT_TRUE(reused(modified(100min), 19min));
  EXPECT_FALSE(reused(modified(100min), 20min));
  EXPECT_TRUE(reused(modified(10000h), 71h));
  EXPECT_FALSE(reused(modified(10000h), 72h));
  EXPECT_FALSE(reused("", 0s));
  EXPECT_FALSE(reused(modified(100h), 0s, 200, "", "?query"));
  EXPECT_TRUE(reused(modified(100h), 1s, 404));
  EXPECT_FALSE(reused(modified(100h), 0s, 403));
  EXPECT_TRUE(reused(modified(100h) + "Cache-Control: public\r\n", 1s, 599));
}

TEST_F(Freshness, RulesSetTheHeuristicOrForbidCaching) {
  start(
      {R"(cache.rules=[{pattern='\?never$', store=false}, {pattern='\?', min='10m', percent=50, max='1h'}])"});
  EXPECT_FALSE(reused(std::string(kForAMinute), 0s, 200, "", "?never"));
  EXPECT_TRUE(reused("", 9min, 200, "", "?a"));
  EXPECT_FALSE(reused("", 10min, 200, "", "?a"));
  EXPECT_TRUE(reused(modified(100min), 49min, 200, "", "?a"));
  EXPECT_FALSE(reused(modified(100h), 1h, 200, "", "?a"));
  EXPECT_FALSE(reused("Cache-Control: max-age=1\r\n", 2s, 200, "", "?a"));
}

TEST_F(Freshness, RequestDirectivesAreHonoured) {
  const std::string minute(kForAMinute);
  const auto asking = [&](std::string_view directive, Duration after) {
    return reused(minute, after, 200, fmt::format("Cache-Control: {}\r\n", directive));
  };
  EXPECT_FALSE(asking("no-cache", 0s));
  EXPECT_FALSE(asking("no-store", 0s));
  EXPECT_FALSE(asking("max-age=0", 0s));
  EXPECT_TRUE(asking("max-age=20", 10s));
  EXPECT_FALSE(asking("max-age=20", 30s));
  EXPECT_TRUE(asking("min-fresh=20", 30s));
  EXPECT_FALSE(asking("min-fresh=20", 50s));
  EXPECT_TRUE(asking("max-stale=20", 70s));
  EXPECT_FALSE(asking("max-stale=20", 90s));
  EXPECT_TRUE(asking("max-stale", 100h));
  EXPECT_TRUE(asking("only-if-cached", 1s));
  EXPECT_FALSE(reused(minute, 0s, 200, "Pragma: no-cache\r\n"));
  EXPECT_FALSE(reused("Cache-Control: max-age=60, must-revalidate\r\n", 70s, 200,
                      "Cache-Control: max-stale\r\n"));

  const std::size_t before = origin.count();
  EXPECT_EQ(get("/absent", "Cache-Control: only-if-cached\r\n").status(), 504);
  EXPECT_EQ(origin.count(), before);
}

TEST_F(Freshness, SomeResponsesAreNeverReused) {
  for (const char* directives : {"no-store", "No-Store", "private", "private=\"X\"", "no-cache"}) {
    EXPECT_FALSE(reused(fmt::format("Cache-Control: max-age=60, {}\r\n", directives), 0s))
        << directives;
  }
  const std::string understood = "Cache-Control: max-age=60, no-store, must-understand\r\n";
  EXPECT_TRUE(reused(understood, 1s));
  EXPECT_FALSE(reused(understood, 0s, 599));
  EXPECT_FALSE(reused("Cache-Control: no-store\r\nCDN-Cache-Control: max-age=60\r\n", 0s));
}

TEST_F(Freshness, PackageIndexesGetNoHeuristicLifetime) {
  origin.on("", response(200, modified(1000h), "body"));
  for (const char* path :
       {"/InRelease", "/Packages.gz", "/dists/a/main/Contents.gz", "/repodata/repomd.xml"}) {
    get(path);
    EXPECT_EQ(tag_of(path), "TCP_REFRESH_MODIFIED/200") << path;
  }
  for (const char* path : {"/pool/a.deb", "/dists/a/main/by-hash/SHA256/00"}) {
    get(path);
    EXPECT_EQ(tag_of(path), "TCP_MEM_HIT/200") << path;
  }
}

}  // namespace
}  // namespace sepia::test
