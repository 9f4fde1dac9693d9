// Tests that content is stored under a URL that names its SHA-256 only if it matches, and that a
// client's no-cache revalidates a copy with a strong ETag.

#include "scenario/file_server.hpp"
#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

// The SHA-256 of a million times "a", from FIPS 180-2.
const std::string kDigest = "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0";
const std::string kGood(1'000'000, 'a');
const std::string kCorrupt = kGood.substr(1) + "b";
const std::string kFields = std::string(kForAMinute) + "ETag: \"1\"\r\n";

using Digests = Scenario;

TEST_F(Digests, OnlyMatchingContentIsKept) {
  for (const std::string& path : {"/by-hash/SHA256/" + kDigest, "/v2/a/blobs/sha256:" + kDigest}) {
    const std::size_t before = origin.count();
    origin.on("", file_server(kCorrupt, kFields));
    get(path);
    settle();
    origin.on("", file_server(kGood, kFields));
    for (int round = 0; round < 2; ++round) {
      EXPECT_TRUE(get(path).body == kGood) << path;
      settle();
    }
    EXPECT_EQ(origin.count() - before, 2U);
  }
}

TEST_F(Digests, CorruptContentIsNotKeptFromRangesEither) {
  const std::string path = "/by-hash/SHA256/" + kDigest;
  origin.on("", file_server(kCorrupt, kFields));
  for (const char* range : {"Range: bytes=0-524287\r\n", "Range: bytes=524288-\r\n"}) {
    get(path, range);
    settle();
  }
  origin.on("", file_server(kGood, kFields));
  EXPECT_TRUE(get(path).body == kGood);
}

TEST_F(Digests, AnyMirrorRenewsACheckedCopy) {
  Origin other("127.0.0.2");
  start({fmt::format("cache.mirrors=[{{name='m', prefixes=['{}', '{}']}}]", origin.url(),
                     other.url())});
  const std::string path = "/by-hash/SHA256/" + kDigest;
  origin.on("", response(200, fmt::format("{}Last-Modified: {}\r\n", kFields, date(-1h)), kGood));
  other.on("", response(304, "ETag: \"2\"\r\n"));
  get(path);
  settle();
  clock.advance(61s);
  EXPECT_EQ(tag_of(other.url(path)), "TCP_REFRESH_UNMODIFIED/200");
  EXPECT_TRUE(other.last_request().has("If-Modified-Since"));
  EXPECT_FALSE(other.last_request().has("If-None-Match"));
}

using Reloads = Scenario;

TEST_F(Reloads, FiveClientsWithNoCacheCostOneBody) {
  std::atomic<int> bodies = 0;
  origin.on("", [&](const Message& request, Wire& peer) {
    const bool unchanged = request["If-None-Match"] == "\"1\"";
    if (!unchanged) ++bodies;
    peer.send(unchanged ? response(304, kFields) : response(200, kFields, kGood));
  });
  for (int client = 0; client < 5; ++client) {
    EXPECT_TRUE(get("/file", "Cache-Control: no-cache\r\n").body == kGood);
    settle();
  }
  EXPECT_EQ(origin.count(), 5U);
  EXPECT_EQ(bodies, 1);
}

}  // namespace
}  // namespace sepia::test
