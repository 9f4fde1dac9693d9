// Tests PART's size partitions, with fixed and with automatic shares.

#include <gmock/gmock.h>

#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {
namespace {

Options two_lru_partitions() {
  Options options = options_for("lru");
  options.bounds = {50};
  options.shares = {30, 70};
  return options;
}

const std::map<char, std::uint64_t> kMixedSizes{{'a', 10}, {'b', 10}, {'c', 10}, {'d', 10},
                                                {'X', 60}, {'Y', 70}, {'Z', 80}};

TEST(Part, SizeEqualToABoundGoesToTheUpperPartition) {
  Options options = options_for("part");
  options.bounds = {1500, 7000};
  TestCache cache(options, kMiB);
  for (const std::uint64_t size : {0, 1499, 1500, 6999, 7000}) {
    cache.request(std::to_string(size), size);
  }
  const std::vector<PartitionStats> partitions = cache->partitions();
  ASSERT_EQ(partitions.size(), 3);
  EXPECT_EQ(partitions[0].bytes, 1499);
  EXPECT_EQ(partitions[0].objects, 2);
  EXPECT_EQ(partitions[1].bytes, 1500 + 6999);
  EXPECT_EQ(partitions[2].bytes, 7000);
  EXPECT_EQ(partitions[2].lower_bound, 7000);
}

TEST(Part, LargeObjectsDoNotEvictSmallOnes) {
  EXPECT_EQ(TestCache("lru", 100).replay("abcXYabcY", kMixedSizes), "mmmmmmmmH");
  TestCache cache(two_lru_partitions(), 100);
  EXPECT_EQ(cache.replay("abcXYabcY", kMixedSizes), "mmmmmHHHH");
  EXPECT_EQ(cache.victims(), Names{"X"});
  EXPECT_EQ(cache->partitions()[0].hits, 3);
  EXPECT_EQ(cache->partitions()[1].evictions, 1);
}

TEST(Part, FixedSharesEvictEvenIfAnotherPartitionHasRoom) {
  EXPECT_EQ(TestCache("lru", 100).replay("abcda", kMixedSizes), "mmmmH");
  TestCache cache(two_lru_partitions(), 100);
  EXPECT_EQ(cache.replay("abcda", kMixedSizes), "mmmmm");
  EXPECT_EQ(cache.victims(), (Names{"a", "b"}));
}

TEST(Part, ObjectLargerThanItsPartitionIsBypassed) {
  EXPECT_EQ(TestCache("lru", 100).replay("ZZ", kMixedSizes), "mH");
  TestCache cache(two_lru_partitions(), 100);
  cache.request("X", 60);
  EXPECT_EQ(cache.admit("Z", 80, Occasion::miss), Admission::too_large);
  EXPECT_TRUE(cache.contains("X"));
}

TEST(Part, DefaultMixIsGdSizeThenLfuDa) {
  TestCache cache("part", kMiB);
  cache.request("small", 100);
  cache.request("large", 10000);
  cache.request("large", 10000);
  EXPECT_DOUBLE_EQ(cache.value("small"), 0.01);
  EXPECT_DOUBLE_EQ(cache.value("large"), 2);
}

TEST(Part, AutomaticSharesLendRoomAndAdmitHalfTheCache) {
  TestCache cache("part", 4 * kMiB);
  for (int i = 0; i < 4096; ++i) cache.request(std::to_string(i), kKiB);
  EXPECT_EQ(cache.bytes(), 4 * kMiB);
  EXPECT_EQ(cache.admit("video", 2 * kMiB, Occasion::miss), Admission::admitted);
  EXPECT_EQ(cache.victims().size(), 2048);
}

TEST(Part, AutomaticSharesShieldSmallObjectsFromAStreamOfLargeOnes) {
  Options options = options_for("lru");
  const auto small_hits = [&] {
    TestCache cache(options, kMiB);
    int hits = 0;
    for (int i = 0; i < 1000; ++i) {
      hits += cache.request("small" + std::to_string(i % 50), 1000) ? 1 : 0;
      cache.request("large" + std::to_string(i), 100 * kKiB);
    }
    return hits;
  };
  EXPECT_EQ(small_hits(), 0);
  options.partitioned = true;
  EXPECT_EQ(small_hits(), 950);
}

}  // namespace
}  // namespace sepia::eviction
