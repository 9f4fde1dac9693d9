// Tests which requests bypass the cache, which responses are stored, and how Vary matches.

#include "sepia/http/storability.hpp"

#include <set>

#include "sepia/http/vary.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

// The reason's token, or "stored".
std::string_view storing(unsigned status, const std::string& lines, const std::string& asked = "") {
  const RequestHead request{.method = "GET", .fields = fields(asked)};
  const ResponseHead response{.status = status, .fields = fields(lines)};
  const auto directives = CacheControl::of_response(response.fields);
  const auto refusal =
      refusal_to_store(request, response, directives,
                       compute_freshness(request, response, directives, {}, {kNow, kNow}));
  return refusal ? token(*refusal) : "stored";
}

std::optional<NotStored> bypassing(const char* method, const char* lines, bool has_body = false) {
  const RequestHead request{.method = method, .fields = fields(lines)};
  return bypass_reason(request, CacheControl::of_request(request.fields), has_body);
}

TEST(Storing, FollowsTheResponsesFields) {
  const std::string fresh = "Cache-Control: max-age=60";
  const std::vector<std::tuple<unsigned, std::string, std::string_view>> cases{
      {200, fresh + "\nSet-Cookie: a=b", "stored"},
      {200, fresh + ", No-Store", "no-store"},
      {200, fresh + ", public, private", "private"},
      {200, fresh + ", no-store, must-understand", "stored"},
      {299, fresh + ", no-store, must-understand", "status"},
      {200, fresh + "\nVary:\nVary: a, *", "vary"},
      {200, fresh + "\nContent-Type: text/event-stream; charset=utf-8", "event-stream"},
      {206, fresh, "partial"},
      {200, "", "no-lifetime"},
      {200, fresh + ", no-cache", "no-lifetime"},
      {200, "Cache-Control: no-cache\nETag: \"a\"", "stored"},
      {200, "Cache-Control: max-age=0, stale-while-revalidate=9", "stored"},
      {200, "CDN-Cache-Control: max-age=60\nSurrogate-Control: max-age=60", "no-lifetime"},
      {302, "ETag: \"a\"", "status"},
      {302, "ETag: \"a\"\nCache-Control: public", "stored"}};
  for (const auto& [status, lines, expected] : cases) {
    EXPECT_EQ(storing(status, lines), expected) << status << " " << lines;
  }
}

TEST(Storing, ALifetimeAdmitsAnyStatusButThoseAboutOneRequest) {
  for (const unsigned status : {204, 299, 303, 400, 403, 499, 500, 503, 599}) {
    EXPECT_EQ(storing(status, "Cache-Control: max-age=60"), "stored") << status;
  }
  for (const unsigned status : {103, 304, 401, 407, 412, 416, 428, 429, 431, 511, 600}) {
    EXPECT_EQ(storing(status, "Cache-Control: max-age=60"), "status") << status;
  }
}

TEST(Storing, AnAuthorizedResponseIsSharedOnlyIfItSaysSo) {
  const auto with = [](const std::string& directive) {
    return storing(200, "Cache-Control: max-age=60, " + directive, "Authorization: Basic YTpi");
  };
  EXPECT_EQ(with(""), "authorization");
  EXPECT_EQ(with("proxy-revalidate"), "authorization");
  for (const char* leave : {"public", "s-maxage=1", "must-revalidate"}) {
    EXPECT_EQ(with(leave), "stored") << leave;
  }
}

TEST(Storing, SomeRequestsBypassTheCache) {
  EXPECT_EQ(bypassing("GET", "Cookie: a\nX-Forwarded-For: a\nForwarded: for=a"), std::nullopt);
  EXPECT_EQ(bypassing("HEAD", "Authorization: Basic YTpi"), std::nullopt);
  EXPECT_EQ(bypassing("POST", ""), NotStored::method);
  EXPECT_EQ(bypassing("GET", "", true), NotStored::request_body);
  EXPECT_EQ(bypassing("GET", "Cache-Control: no-store"), NotStored::request_no_store);
  EXPECT_EQ(bypassing("GET", "Upgrade: websocket"), NotStored::upgrade);
  EXPECT_EQ(bypassing("GET", "Authorization: NTLM abc"), NotStored::authorization);
  for (const char* line : {"X-Forwarded-Host: a", "x_forwarded_host: a", "X-Original-URL: /",
                           "X-HTTP-Method-Override: PUT", "Forwarded: for=a;Host=b"}) {
    EXPECT_EQ(bypassing("GET", line), NotStored::request_override) << line;
  }
}

TEST(Storing, PersonalFieldsAreLeftOut) {
  const auto directives = CacheControl::of_response(fields("Cache-Control: no-cache=\"X-User\""));
  EXPECT_TRUE(is_personal("set-cookie", directives));
  EXPECT_TRUE(is_personal("x-user", directives));
  EXPECT_FALSE(is_personal("Set-Cookie2", directives));
}

TEST(Storing, EachReasonHasATokenOfItsOwn) {
  std::set<std::string_view> tokens;
  for (int i = 0; i <= UINT8_MAX; ++i) {
    const auto reason = static_cast<NotStored>(i);
    if (token(reason).empty()) continue;
    EXPECT_EQ(std::ssize(tokens), i) << "the first number without a token ends the list";
    EXPECT_TRUE(is_token(token(reason)) && tokens.insert(token(reason)).second) << i;
    EXPECT_NE(explanation(reason), "");
  }
  EXPECT_TRUE(tokens.contains("disk-failure"));
}

TEST(Vary, NamesAreInNormalForm) {
  EXPECT_EQ(vary_names({}), "");
  EXPECT_EQ(vary_names(fields("Vary: B, a,\nVary: b")), "a,b");
  EXPECT_EQ(vary_names(fields("Vary: a b")), std::nullopt);
  std::string many = "Vary: ";
  for (int i = 0; i < 100; ++i) many += fmt::format("x{},", i);
  EXPECT_EQ(vary_names(fields(many)), std::nullopt);
}

TEST(Vary, RequestsMatchOnlyWhereTheMeaningIsKnownToBeTheSame) {
  const std::vector<std::tuple<const char*, const char*, bool>> cases{
      {"A: 1\nC: 1", "a: 1\nC: 2", true},
      {"A: 1\nA: 2", "A: 1, 2", true},
      {"Accept-Language: EN ; q=0.5,pt", "Accept-Language: en;q=0.5, pt", true},
      {"Accept-Language: en, pt", "Accept-Language: pt, en", false},
      {"A: x", "A: X", false},
      {"A: 1,2", "A: 1, 2", false},
      {"A:", "", false},
      {"A: 1", "B: 1", false},
      {"A: 1\nB: 2", "A: 12\nB:", false}};
  for (const auto& [first, second, same] : cases) {
    const auto selector = [](const char* lines) {
      return variant_selector("a,accept-language,b", fields(lines));
    };
    EXPECT_EQ(selector(first) == selector(second), same) << first << " | " << second;
  }
}

}  // namespace
}  // namespace sepia::http
