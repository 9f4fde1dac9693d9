// Tests lifetimes, ages, and the decision to reuse a stored response.

#include "sepia/http/freshness.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

// Of a response that arrives at kNow.
Freshness freshness_of(const std::string& lines, unsigned status = 200,
                       const Heuristic& heuristic = {}, Duration delay = 0s) {
  const ResponseHead response{.status = status, .fields = fields(lines)};
  return compute_freshness({}, response, CacheControl::of_response(response.fields), heuristic,
                           {kNow - delay, kNow});
}

CacheControl client_asks(const std::string& directives) {
  return CacheControl::of_request(fields("Cache-Control: " + directives));
}

TEST(Lifetime, ComesFromTheStrongestSource) {
  const std::string expires = "\nExpires: " + date_in(100s);
  const std::string modified = "\nLast-Modified: " + date_in(-1000s);
  const std::vector<std::pair<std::string, Seconds>> cases{
      {"Cache-Control: max-age=1\nCache-Control: s-maxage=9", 9s},
      {"Cache-Control: s-maxage=1, max-age=9", 1s},
      {"Cache-Control: max-age=0" + expires, 0s},
      {"Cache-Control: max-age=5\nExpires: 0", 5s},
      {expires + modified, 100s},
      {"Date: " + date_in(40s) + expires, 60s},
      {"Date: " + date_in(400s) + expires, 0s},
      {"Date: never" + expires, 100s},
      {"Expires: 0" + modified, 0s},
      {"Expires: Fri, 31 Dec 9999 23:59:59 GMT", kMaxDelta},
      {modified, 200s},
      {"Last-Modified: " + date_in(1000s), 0s},
      {"Last-Modified: " + date_in(-std::chrono::days(100)), std::chrono::days(3)},
      {"Pragma: no-cache" + modified, 0s},
      {"", 0s}};
  for (const auto& [lines, lifetime] : cases) {
    EXPECT_EQ(freshness_of(lines).lifetime, lifetime) << lines;
  }
}

TEST(Lifetime, IsGuessedOnlyWhereAllowed) {
  const std::string modified = "Last-Modified: " + date_in(-1000s);
  for (const unsigned status : {200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501}) {
    EXPECT_EQ(freshness_of(modified, status).lifetime, 200s) << status;
  }
  for (const unsigned status : {201, 202, 302, 307, 403, 500, 502, 503, 504, 599}) {
    EXPECT_EQ(freshness_of(modified, status).lifetime, 0s) << status;
    EXPECT_EQ(freshness_of(modified + "\nCache-Control: public", status).lifetime, 200s);
  }
  for (const char* url : {"http://a/b?c", "http://a/cgi-bin/b"}) {
    EXPECT_EQ(freshness_of(modified, 200, Heuristic::for_url(url)).lifetime, 0s) << url;
  }
  EXPECT_EQ(freshness_of("", 200, {.min = 1h}).lifetime, 1h);
  EXPECT_EQ(freshness_of("Cache-Control: max-age=1", 200, {.min = 1h}).lifetime, 1s);
}

TEST(Age, IsTheLargerOfTheApparentAndTheCorrectedAge) {
  const std::vector<std::pair<std::string, Seconds>> cases{
      {"", 2s},
      {"Age: 30", 32s},
      {"Age: 30, 5\nAge: 7", 32s},
      {"Age: 30\nDate: " + date_in(-100s), 100s},
      {"Age: 30\nDate: " + date_in(100s), 32s},
      {"Age: -5", 2s},
      {"Age: 7.5", 2s},
      {"Age: old", 2s},
      {"Age: 99999999999999999999", kMaxDelta + 2s}};
  for (const auto& [lines, age] : cases) {
    EXPECT_EQ(freshness_of(lines, 200, {}, 2s).age(kNow + 10s), age + 10s) << lines;
  }
  EXPECT_EQ(freshness_of("").age(kNow - 1h), 0s);
}

TEST(Reuse, WeighsBothSidesDirectives) {
  using enum Reuse;
  const std::vector<std::tuple<std::string, std::string, Duration, Reuse>> cases{
      {"max-age=60", "", 59'999ms, fresh},
      {"max-age=60", "", 60s, expired},
      {"max-age=60, must-revalidate", "", 1s, fresh},
      {"max-age=60, no-cache", "max-stale", 1s, expired},
      {"max-age=60", "no-cache", 1s, reload},
      {"max-age=60", "max-age=0", 0s, too_old_for_client},
      {"max-age=60", "max-age=10", 9s, fresh},
      {"max-age=60", "max-age=10", 11s, too_old_for_client},
      {"max-age=60", "min-fresh=10", 50s, fresh},
      {"max-age=60", "min-fresh=10", 51s, too_old_for_client},
      {"max-age=60", "max-stale=10", 70s, stale_accepted},
      {"max-age=60", "max-stale=10", 71s, expired},
      {"max-age=60", "max-stale", 1000h, stale_accepted},
      {"max-age=60", "max-stale, max-age=65", 70s, expired},
      {"max-age=60, must-revalidate", "max-stale", 61s, expired},
      {"max-age=60, proxy-revalidate", "max-stale", 61s, expired},
      {"s-maxage=60", "max-stale", 61s, expired},
      {"max-age=60, stale-while-revalidate=30", "", 89s, stale_while_revalidate},
      {"max-age=60, stale-while-revalidate=30", "", 90s, expired},
      {"max-age=60, stale-while-revalidate=30", "max-age=100", 61s, expired},
      {"max-age=60, stale-while-revalidate=30, must-revalidate", "", 61s, expired}};
  for (const auto& [response, request, age, reuse] : cases) {
    EXPECT_EQ(
        judge_reuse(freshness_of("Cache-Control: " + response), client_asks(request), kNow + age),
        reuse)
        << response << " | " << request << " | " << age.count();
  }
}

TEST(Reuse, OnAnErrorKeepsToTheStatedWindowOrElseTheLimit) {
  const std::vector<std::tuple<std::string, std::string, Duration, bool>> cases{
      {"max-age=60", "", 159s, true},
      {"max-age=60", "", 160s, false},
      {"max-age=60", "no-cache", 1s, false},
      {"max-age=60, stale-if-error=1000", "", 1000s, true},
      {"max-age=60, stale-if-error=5", "", 66s, false},
      {"max-age=60", "stale-if-error=1000", 1000s, true},
      {"max-age=60, must-revalidate", "max-age=0", 1s, true},
      {"max-age=60, must-revalidate, stale-if-error=99", "", 61s, false},
      {"max-age=60, proxy-revalidate", "", 61s, false},
      {"s-maxage=60", "", 61s, false},
      {"max-age=60, no-cache", "", 1s, false}};
  for (const auto& [response, request, age, allowed] : cases) {
    EXPECT_EQ(may_serve_on_error(freshness_of("Cache-Control: " + response), client_asks(request),
                                 100s, kNow + age),
              allowed)
        << response << " | " << request << " | " << age.count();
  }
}

TEST(Reuse, APageWithCookiesThatWasNeverFreshIsNeverServedStale) {
  EXPECT_TRUE(freshness_of("Set-Cookie: a=b").never_stale);
  EXPECT_TRUE(
      compute_freshness({.fields = fields("Cookie: a=b")}, {.status = 200}, {}, {}, {kNow, kNow})
          .never_stale);
  EXPECT_FALSE(freshness_of("Set-Cookie: a=b\nCache-Control: public").never_stale);
  EXPECT_FALSE(freshness_of("Set-Cookie: a=b\nCache-Control: max-age=1").never_stale);
}

}  // namespace
}  // namespace sepia::http
