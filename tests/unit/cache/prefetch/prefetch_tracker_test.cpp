// Tests that the prefetch tracker's size is bounded.

#include "sepia/cache/prefetch_tracker.hpp"

#include <gtest/gtest.h>

namespace sepia::cache {
namespace {

class StoppedClock final : public Clock {
 public:
  Time now() const override { return {}; }
};

TEST(PrefetchTracker, CountsItsOldestEntryAsWastedWhenFull) {
  const StoppedClock clock;
  PrefetchTracker tracker(clock, 1);
  const auto id = [](std::size_t number) { return ObjectId{number + 1} << kVariantBits; };
  for (std::size_t i = 0; i <= PrefetchTracker::kMaxEntries; ++i) {
    ASSERT_EQ(tracker.begin(id(i), "a", {1, 1, UINT64_MAX}), PrefetchTracker::Start::started);
    tracker.end(id(i), 10, id(i));
  }
  EXPECT_EQ(tracker.stats().wasted_bytes, 10U);
  EXPECT_FALSE(tracker.use(id(0)));
  EXPECT_FALSE(tracker.use(id(1) + 1)) << "another variant";
  EXPECT_TRUE(tracker.use(id(1)));
  EXPECT_FALSE(tracker.use(id(1)));
}

}  // namespace
}  // namespace sepia::cache
