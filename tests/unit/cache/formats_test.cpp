// Pins the stored formats of response metadata and page records. These bytes are on users' disks,
// so a new format must add a case here and leave the existing ones unchanged.

#include <gtest/gtest.h>

#include "sepia/cache/response_meta.hpp"

#include "eviction/page_record.hpp"

namespace sepia::cache {
namespace {

using namespace std::string_view_literals;
using namespace std::chrono_literals;

constexpr auto kResponseV1 =
    "\x01\xb6\x01\xc8\x00\xe8\x03\x00\x00\x00\x00\x00\x00\x3c\x00\x00\x00\x05\x00\x00\x00\x07\x00"
    "\x00\x00"
    "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\xc0\x00\x02\x01"
    "\x09http://a/\x01x\x03=1\n\x11HTTP/1.1 200 OK\r\n\x03t/x\x03\"v\"\x01M\x01N"sv;

constexpr auto kPageV1 = "\x01\x01\x03run\x02\x01\x05\x02\x06\x07\x01\x07running"sv;

TEST(ResponseMeta, ReadsAndWritesVersion1) {
  const ResponseMeta response = ResponseMeta::decode(kResponseV1).value();
  EXPECT_EQ(response.key, "http://a/");
  EXPECT_EQ(response.vary, "x");
  EXPECT_EQ(response.selector, "=1\n");
  EXPECT_EQ(response.status, 200U);
  EXPECT_EQ(response.head, "HTTP/1.1 200 OK\r\n");
  EXPECT_EQ(response.content_type, "t/x");
  EXPECT_EQ(response.validators.etag, "\"v\"");
  EXPECT_EQ(response.validators.last_modified, "M");
  EXPECT_EQ(response.source, IpAddress::parse("192.0.2.1"));
  const http::Freshness& freshness = response.freshness;
  EXPECT_EQ(freshness.born, Time(1s));
  EXPECT_EQ(freshness.lifetime, 60s);
  EXPECT_EQ(freshness.stale_while_revalidate, 5s);
  EXPECT_EQ(freshness.stale_if_error, 7s);
  EXPECT_TRUE(freshness.never_stale && freshness.shares_authorized && !freshness.always_validate);
  EXPECT_EQ(response.encode(), kResponseV1);
}

TEST(ResponseMeta, MatchesClearAndHashedSelectors) {
  const http::RequestHead same{.method = "GET", .fields = http::Fields::from_text("X: 1\r\n")};
  const http::RequestHead other{.method = "GET", .fields = http::Fields::from_text("X: 2\r\n")};
  ResponseMeta response = ResponseMeta::decode(kResponseV1).value();
  EXPECT_TRUE(response.answers(same, 7));
  EXPECT_FALSE(response.answers(other, 7));

  const std::string hashed = hashed_selector("x", same.fields, 7);
  EXPECT_EQ(hashed, "\x90\xef\x29\x51\x35\x03\xe3\xe1\xd2\x52\x47\x19\x18\x13\xb9\xd2"sv);
  response.selector = hashed;
  response.selector_is_hashed = true;
  const std::string encoded = response.encode();
  response = ResponseMeta::decode(encoded).value();
  EXPECT_TRUE(response.answers(same, 7));
  EXPECT_FALSE(response.answers(same, 8));
  EXPECT_FALSE(response.answers(other, 7));
}

TEST(PageRecord, ReadsAndWritesVersion1) {
  const PageRecord record = PageRecord::decode(kPageV1).value();
  EXPECT_EQ(record.page.terms.at(0).stem, "run");
  EXPECT_EQ(record.page.terms.at(0).count, 2U);
  EXPECT_EQ(record.page.embedded, std::vector<ObjectId>{5 << kVariantBits});
  EXPECT_EQ(record.page.links.size(), 2U);
  EXPECT_EQ(record.top_words.at(0), "running");
  EXPECT_EQ(record.encode(), kPageV1);
}

TEST(StoredFormats, RefuseEveryTruncation) {
  for (std::size_t size = 0; size < kResponseV1.size(); ++size) {
    EXPECT_FALSE(ResponseMeta::decode(kResponseV1.substr(0, size))) << size;
  }
  for (std::size_t size = 0; size < kPageV1.size(); ++size) {
    EXPECT_FALSE(PageRecord::decode(kPageV1.substr(0, size))) << size;
  }
}

}  // namespace
}  // namespace sepia::cache
