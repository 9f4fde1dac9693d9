// Tests the decay, the delay and the memory bound of DecayingCounters.

#include "learned/decaying_counters.hpp"

#include <gtest/gtest.h>

namespace sepia::eviction {
namespace {

TEST(DecayingCounters, EachSumHasItsOwnHalfLifeAcrossRescales) {
  DecayingCounters counters({1, 100, 200}, 0);
  counters.add(7, 8);
  for (int i = 0; i < 199; ++i) counters.advance(1, 1024);
  counters.add(9, 8);
  counters.advance(1, 1024);
  EXPECT_EQ(counters.get(7)[0], 0);
  EXPECT_NEAR(counters.get(7)[1], 2, 1e-4);
  EXPECT_NEAR(counters.get(7)[2], 4, 1e-4);
  EXPECT_NEAR(counters.get(9)[0], 4, 1e-4);
  EXPECT_EQ(counters.get(8), DecayingCounters::Sums{});
}

TEST(DecayingCounters, AnAmountTakesEffectAfterTheDelay) {
  DecayingCounters counters({1, 1, 1e9F}, 100);
  counters.advance(0, 1024);
  counters.add(7, 1);
  for (int i = 0; i < 99; ++i) counters.advance(1, 1024);
  EXPECT_EQ(counters.get(7)[2], 0);
  counters.advance(1, 1024);
  EXPECT_NEAR(counters.get(7)[2], 1, 1e-4);
}

TEST(DecayingCounters, KeepsHeavyKeysInBoundedMemory) {
  DecayingCounters counters({1, 1, 1}, 0);
  counters.advance(0, 4096);
  counters.add(1, 100);
  for (std::uint32_t key = 2; key < 30'000; ++key) counters.add(key, 1);
  EXPECT_EQ(counters.get(1)[2], 100);
  int held = 0;
  for (std::uint32_t key = 1; key < 30'000; ++key) held += counters.get(key)[2] > 0 ? 1 : 0;
  EXPECT_GT(held, 3000);
  EXPECT_LE(held, 4096);
}

}  // namespace
}  // namespace sepia::eviction
