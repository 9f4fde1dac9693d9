// Tests saving and loading the `sepia` policy's state, including its format and damaged input.

#include <cmath>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "sepia/util/codec.hpp"

#include "unit/eviction/learned/workloads.hpp"

namespace sepia::eviction {
namespace {

TEST(Snapshot, CarriesValuesOverARestartButNotWhatWasStored) {
  TestCache before("sepia", 4000);
  const Page page = page_of("ball goal", {"http://a/hot/1"}, {"http://a/hot/1"});
  before.request("page", 100, page);
  replay_with_one_timers(before, 2000);
  TestCache after("sepia", 4000);
  ASSERT_TRUE(after->load(before->save()));
  EXPECT_FALSE(after.contains("http://a/hot/1"));
  EXPECT_EQ(after.bytes(), 0);

  after.admit("http://a/hot/1", 100, Occasion::restored);
  EXPECT_EQ(after.bytes(), 100);
  EXPECT_NEAR(after.value("http://a/hot/1") / before.value("http://a/hot/1"), 1, 1e-3);
  EXPECT_NEAR(after.value("page") / before.value("page"), 1, 0.1);
  EXPECT_FALSE(after->explain(id_of("http://a/hot/2")).value().stored);
  EXPECT_FALSE(after->load(before->save())) << "it is too late once objects are stored";
}

TEST(Snapshot, ARestartIntoASmallerCacheKeepsThePopularObjects) {
  TestCache before("sepia", 10'000);
  for (int i = 0; i < 5; ++i) before.request(fmt::format("idle{}", i), 100);
  replay_with_one_timers(before, 1000);
  TestCache after("sepia", 500);
  ASSERT_TRUE(after->load(before->save()));
  for (int i = 0; i < 4; ++i)
    after.admit(fmt::format("http://a/hot/{}", i), 100, Occasion::restored);
  for (int i = 0; i < 5; ++i) after.admit(fmt::format("idle{}", i), 100, Occasion::restored);
  EXPECT_EQ(after.victims(), (Names{"idle0", "idle1", "idle2", "idle3"}));
}

std::string with_checksum(std::string body) {
  const std::uint64_t checksum = hash64(body);
  return body.append(reinterpret_cast<const char*>(&checksum), sizeof checksum);
}

// Spells the format out, so that it cannot change without a new version.
TEST(Snapshot, Version1IsRead) {
  std::string body;
  Encoder out(body);
  out.string("sepia-learned");
  out.varint(1);
  out.fixed<std::uint64_t>(5000);  // Requests.
  out.varint(1);                   // Population.
  out.fixed(100.0);                // Mean size.
  for (int i = 0; i < 23 * 256; ++i) {
    out.fixed(i == 0 ? 1.0F : 0.0F);  // The first weight is the bias.
    out.fixed(1.0F);
  }
  body.append(2 + 65536, '\0');  // Document frequencies.
  body.append(5 * 2, '\0');      // Five empty DecayingCounters.
  out.varint(1);
  out.fixed(id_of("known"));
  out.varint(70);  // Age.
  out.fixed<std::uint16_t>(1);
  for (const int field : {2, 3, 7, 9, 4}) out.varint(field);
  for (int i = 0; i < 2; ++i) out.fixed<std::uint16_t>(9 * 64);  // Counts.
  body.append(2, '\0');

  TestCache cache("sepia", 4000);
  ASSERT_TRUE(cache->load(with_checksum(body)));
  const double rate = std::exp(1 - 6) * 9.3 * std::pow(100, -0.3);
  EXPECT_NEAR(part_of(cache, "known", "its use") / 1e6 / rate, 1, 0.01);
  EXPECT_EQ(cache->save(), with_checksum(body));
}

TEST(Snapshot, DamageIsRefusedAndChangesNothing) {
  const std::string saved = full_of_popular_objects()->save();
  TestCache cache("sepia", 4000);
  const std::string blank = cache->save();
  std::string flipped = saved;
  flipped[saved.size() / 2] ^= 1;
  const std::string body = saved.substr(0, saved.size() - 8);
  std::string newer = body;
  ++newer[std::string_view("sepia-learned").size() + 1];

  for (const std::string& damaged :
       {std::string(), saved.substr(0, 5), body, flipped, saved + "x", with_checksum(newer),
        with_checksum(body + "x"), with_checksum(body.substr(0, body.size() - 1))}) {
    EXPECT_FALSE(cache->load(damaged));
  }
  EXPECT_EQ(cache->save(), blank);
  EXPECT_FALSE(TestCache("lru", 4000)->load(saved));
  EXPECT_TRUE(cache->load(with_checksum(body)));
}

TEST(Snapshot, WrongValuesUnderARightChecksumDoNoHarm) {
  TestCache source("sepia", 4000);
  replay_with_one_timers(source, 200);
  const std::string saved = source->save();
  Random random(1);
  int refused = 0;
  for (int i = 0; i < 16; ++i) {
    // Corrupt the header's fields at the start, or the decaying counters and records at the end.
    std::string body = saved.substr(0, saved.size() - 8);
    const std::size_t at =
        i % 2 == 0 ? 15 + random.below(40) : body.size() - 4 - random.below(3000);
    body.replace(at, 4, "\xff\xff\xff\xff");
    TestCache cache("sepia", 4000);
    if (!cache->load(with_checksum(body))) ++refused;
    replay_with_one_timers(cache, 100);
    cache.admit("probe", 100, Occasion::forced);
    EXPECT_TRUE(std::isfinite(cache.value("probe")));
  }
  EXPECT_GT(refused, 0);
}

TEST(Snapshot, TheRequestCounterMayWrapAround) {
  std::string body = full_of_popular_objects()->save();
  body.resize(body.size() - 8);
  body.replace(std::string_view("sepia-learned").size() + 2, 4, "\x10\xff\xff\xff");
  TestCache cache("sepia", 4000);
  ASSERT_TRUE(cache->load(with_checksum(body)));
  EXPECT_GT(replay_with_one_timers(cache, 2000, 2), 900);
}

}  // namespace
}  // namespace sepia::eviction
