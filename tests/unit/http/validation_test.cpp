// Tests clients' conditional requests, and revalidation with the origin.

#include "sepia/http/validation.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

TEST(Preconditions, AreJudgedInTheOrderOfRfc9110) {
  using enum Precondition;
  const std::string modified = date_in(-100s);
  const std::string earlier = date_in(-101s);
  const Validators stored{"\"a,\\\"", modified, kNowText};
  const std::vector<std::pair<std::string, Precondition>> cases{
      {"", none},
      {R"(If-None-Match: "a,\")", etag_matches},
      {R"(If-None-Match: "x\", W/"a,\", "y")", etag_matches},
      {"If-None-Match: \"x\"\nIf-None-Match: *", etag_matches},
      {"If-None-Match: \"a\"", none},
      {"If-None-Match: \"x\"\nIf-Modified-Since: " + modified, none},
      {"If-Modified-Since: " + modified, not_modified},
      {"If-Modified-Since: Sun Nov  6 08:49:37 1994", not_modified},
      {"If-Modified-Since: " + earlier, none},
      {"If-Modified-Since: today", none},
      {"If-Match: *", none},
      {"If-Match: \"a,\\\"\nIf-Unmodified-Since: " + earlier, none},
      {"If-Match: W/\"a,\\\"\nIf-None-Match: *", ask_the_origin},
      {"If-Unmodified-Since: " + modified, none},
      {"If-Unmodified-Since: " + earlier, ask_the_origin}};
  for (const auto& [lines, expected] : cases) {
    EXPECT_EQ(evaluate_preconditions(fields(lines), 200, stored, kNow), expected) << lines;
    EXPECT_EQ(evaluate_preconditions(fields(lines), 404, stored, kNow), none) << lines;
    EXPECT_EQ(is_conditional(fields(lines)), !lines.empty());
  }
}

TEST(Preconditions, DateStandsInForLastModifiedAndNothingForAnETag) {
  const auto judge = [](const std::string& lines) {
    return evaluate_preconditions(fields(lines), 200, {.date = kNowText}, kNow);
  };
  EXPECT_EQ(judge("If-Modified-Since: " + kNowText), Precondition::not_modified);
  EXPECT_EQ(judge("If-Modified-Since: " + date_in(-1s)), Precondition::none);
  EXPECT_EQ(judge("If-None-Match: , W/"), Precondition::none);
}

TEST(IfRange, NeedsAStrongValidator) {
  const std::string old = date_in(-1s);
  const auto holds = [](const std::string& value, const Validators& stored) {
    return if_range_holds(fields("If-Range: " + value), stored, kNow);
  };
  EXPECT_TRUE(if_range_holds({}, {}, kNow));
  EXPECT_TRUE(holds("\"a\"", {"\"a\""}));
  EXPECT_FALSE(holds("\"b\"", {"\"a\""}));
  EXPECT_FALSE(holds("W/\"a\"", {"W/\"a\""}));
  EXPECT_FALSE(holds("", {}));
  EXPECT_TRUE(holds(old, {"", old, kNowText}));
  EXPECT_FALSE(holds(kNowText, {"", old, kNowText}));
  EXPECT_FALSE(holds(kNowText, {"", kNowText, kNowText}));

  EXPECT_EQ((Validators{"\"a\"", old, kNowText}.strong(kNow)), "\"a\"");
  EXPECT_EQ((Validators{"W/\"a\"", old, kNowText}.strong(kNow)), "");
  EXPECT_EQ((Validators{"", old, kNowText}.strong(kNow)), old);
  EXPECT_EQ((Validators{"", kNowText, kNowText}.strong(kNow)), "");
}

TEST(Revalidation, SendsTheStoredValidatorsAsReceived) {
  Fields request = fields("If-None-Match: \"x\"\nIf-Modified-Since: x\nAccept: a");
  make_conditional(request, {"W/\"a\""});
  EXPECT_EQ(request.text(), "Accept: a\r\nIf-None-Match: W/\"a\"\r\n");
  request = fields("Range: a\nIf-Range: a\nIf-Match: a\nIf-None-Match: a\nAccept: a");
  make_unconditional(request);
  EXPECT_EQ(request.text(), "Accept: a\r\n");
}

TEST(Revalidation, A304MustReferToTheStoredResponse) {
  EXPECT_TRUE(confirms({}, {"\"a\"", "monday"}));
  EXPECT_TRUE(confirms({"\"a\"", "tuesday"}, {"W/\"a\"", "monday"}));
  EXPECT_FALSE(confirms({"\"b\"", "monday"}, {"\"a\"", "monday"}));
  EXPECT_FALSE(confirms({"", "tuesday"}, {"\"a\"", "monday"}));
  EXPECT_TRUE(same_representation({"\"a\""}, {"\"a\""}));
  EXPECT_FALSE(same_representation({"\"a\""}, {"W/\"a\""}));
  EXPECT_FALSE(same_representation({}, {}));
}

TEST(Revalidation, A304ReplacesAllButWhatDescribesTheBytes) {
  Fields stored = fields("Content-Length: 5\nETag: W/\"a\"\nKept: 1\nX: 1\nX: 2");
  update_stored_fields(
      stored, fields("Content-Length: 0\nContent-Encoding: br\nETag: \"a\"\nx: 3\nx: 4\nNew: 5"));
  EXPECT_EQ(stored.text(),
            fields("Content-Length: 5\nETag: W/\"a\"\nKept: 1\nx: 3\nx: 4\nNew: 5").text());
}

TEST(Revalidation, A304DoesNotReplaceTheChecksumOfTheContent) {
  Fields stored = fields("Content-Digest: body");
  update_stored_fields(stored, fields("Content-Digest: empty\nContent-MD5: empty"));
  EXPECT_EQ(stored.text(), "Content-Digest: body\r\n");
}

TEST(Revalidation, TheAgeOfTheEarlierExchangeDoesNotCarryOver) {
  Fields stored = fields("Age: 500");
  update_stored_fields(stored, fields("Age: 3"));
  EXPECT_EQ(stored.text(), "Age: 3\r\n");
  update_stored_fields(stored, {});
  EXPECT_EQ(stored.text(), "");
}

TEST(NotModified, CarriesWhatACacheNeedsAndNoContentFields) {
  for (const char* name :
       {"Content-Location", "Date", "ETag", "Vary", "Cache-Control", "Expires"}) {
    EXPECT_TRUE(belongs_in_not_modified(name)) << name;
  }
  for (const char* name : {"content-length", "Content-Type", "Content-Encoding"}) {
    EXPECT_FALSE(belongs_in_not_modified(name)) << name;
  }
}

}  // namespace
}  // namespace sepia::http
