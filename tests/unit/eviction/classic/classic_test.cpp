// Tests the classic policies on short traces whose hits and victims are known.

#include <gmock/gmock.h>

#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {
namespace {

// Runs one trace on which the five policies of Murta's and Paes's studies all differ.
TestCache after_study_trace(std::string_view policy, std::string_view outcome,
                            const Names& victims) {
  TestCache cache(policy, 10);
  EXPECT_EQ(cache.replay("acabcbbcab", {{'a', 2}, {'b', 4}, {'c', 5}}), outcome);
  EXPECT_EQ(cache.victims(), victims);
  return cache;
}

TEST(Classic, Lru) {
  after_study_trace("lru", "mmHmmHHHmm", {"c", "a", "b", "c"});
}

TEST(Classic, Lfu) {
  const TestCache cache = after_study_trace("lfu", "mmHmmmHmmH", {"c", "b", "c", "a", "c"});
  EXPECT_EQ(cache.value("a"), 1);
  EXPECT_EQ(cache.value("b"), 3);
}

TEST(Classic, Size) {
  after_study_trace("size", "mmHmmmHmHm", {"c", "b", "c", "b", "c"});
}

TEST(Classic, GdSize) {
  const TestCache cache = after_study_trace("gd-size", "mmHmmmHHmH", {"c", "b", "a", "c"});
  EXPECT_DOUBLE_EQ(cache.value("a"), 1.2);
  EXPECT_DOUBLE_EQ(cache.value("b"), 0.95);
}

TEST(Classic, LfuDa) {
  const TestCache cache = after_study_trace("lfu-da", "mmHmmHHHmH", {"c", "a", "c"});
  EXPECT_EQ(cache.value("a"), 5);
  EXPECT_EQ(cache.value("b"), 8);
}

TEST(Classic, GdsfWeighsReferencesAgainstSize) {
  TestCache cache("gdsf", 10);
  cache.replay(
      "accc"
      "b",
      {{'a', 2}, {'b', 4}, {'c', 5}});
  EXPECT_EQ(cache.victims(), Names{"a"});
  EXPECT_DOUBLE_EQ(cache.value("b"), 0.5 + 0.25);
  EXPECT_DOUBLE_EQ(cache.value("c"), 0.6);
}

const std::map<char, std::uint64_t> kUnitSizes{{'a', 1}, {'b', 1}, {'c', 1}, {'d', 1},
                                               {'e', 1}, {'f', 1}, {'g', 1}, {'h', 1}};

TEST(Classic, FifoIgnoresHits) {
  TestCache cache("fifo", 2);
  EXPECT_EQ(cache.replay("abaca", kUnitSizes), "mmHmm");
  EXPECT_EQ(cache.victims(), (Names{"a", "b"}));
}

TEST(Classic, SieveKeepsItsHandBetweenEvictions) {
  TestCache cache("sieve", 3);
  cache.replay("abcadef", kUnitSizes);
  EXPECT_EQ(cache.victims(), (Names{"b", "c", "d"}));
}

TEST(Classic, S3FifoKeepsPopularAndReturningObjectsThroughAScan) {
  TestCache cache("s3-fifo", 3);
  cache.replay(
      "aaabcd"
      "b"
      "efgh",
      kUnitSizes);
  EXPECT_EQ(cache.victims(), (Names{"b", "c", "d", "e", "f", "g"}));
  EXPECT_TRUE(cache.contains("a"));
  EXPECT_TRUE(cache.contains("b"));
}

}  // namespace
}  // namespace sepia::eviction
