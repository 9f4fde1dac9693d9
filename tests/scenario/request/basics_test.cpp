// Tests the plain path: a miss is stored, becomes a hit, and survives a restart.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using Basics = Scenario;

TEST_F(Basics, AMissIsStoredAndThenAHit) {
  origin.on("/a",
            response(200, "Cache-Control: max-age=60\r\nContent-Type: text/plain\r\n", "hello"));
  const Message miss = get("/a");
  EXPECT_EQ(miss.body, "hello");
  EXPECT_THAT(miss["Cache-Status"], testing::AllOf(HasSubstr("fwd=uri-miss"), HasSubstr("stored")));
  EXPECT_FALSE(miss.has("Age"));

  clock.advance(10s);
  const Message hit = get("/a");
  EXPECT_EQ(hit.body, "hello");
  EXPECT_EQ(hit["Cache-Status"], "Sepia; hit; ttl=50");
  EXPECT_EQ(hit["Age"], "10");
  EXPECT_EQ(hit["Date"], miss["Date"]);
  EXPECT_THAT(hit["Via"], testing::MatchesRegex(R"(1\.1 sepia-[0-9a-f]{8} \(Sepia\))"));
  EXPECT_EQ(origin.count(), 1U);
  EXPECT_EQ(origin.last_request()["Via"], hit["Via"]);
  EXPECT_FALSE(origin.last_request().has("X-Forwarded-For"));
  EXPECT_THAT(log_tags(2), testing::UnorderedElementsAre("TCP_MISS/200", "TCP_MEM_HIT/200"));
}

TEST_F(Basics, BodiesOfEverySizeAndFramingSurviveARestart) {
  const std::vector<std::size_t> sizes{0,          1,    2048,     20'000,
                                       256 * kKiB, kMiB, kMiB + 1, 3 * kMiB + 17};
  for (const std::size_t size : sizes) {
    const std::string body = pattern(size, size);
    origin.on(fmt::format("/length/{}", size), response(200, kForAMinute, body));
    origin.on(fmt::format("/close/{}", size), [body](const Message&, Wire& peer) {
      peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}\r\n{}", kForAMinute, body));
      peer.close();
    });
  }
  for (int pass = 0; pass < 3; ++pass) {
    if (pass == 2) start();
    for (const std::size_t size : sizes) {
      for (const char* framing : {"length", "close"}) {
        const Message reply = get(fmt::format("/{}/{}", framing, size));
        EXPECT_TRUE(reply.complete && reply.body == pattern(size, size))
            << framing << size << " in pass " << pass;
      }
    }
    EXPECT_EQ(origin.count(), 2 * sizes.size());
  }
}

}  // namespace
}  // namespace sepia::test
