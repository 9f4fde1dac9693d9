// Tests the default of limits.memory, and how a budget is divided.

#include "sepia/config/memory_plan.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/config/load.hpp"
#include "sepia/util/error.hpp"

namespace sepia::config {
namespace {

MemoryPlan plan_for(std::uint64_t available, const std::map<std::string, std::string>& settings) {
  Sources sources;
  sources.overrides.push_back({"cache.dir", "/nonexistent"});
  for (const auto& [key, value] : settings) sources.overrides.push_back({key, value});
  return plan_memory(load(sources), available);
}

TEST(MemoryPlans, FollowTheMachineAndKeepTheDefaultSizesIfTheyFit) {
  const MemoryPlan plan = plan_for(16 * kGiB, {});
  EXPECT_EQ(plan.budget, 12 * kGiB);
  EXPECT_EQ(plan.memory_tier, 256 * kMiB);
  EXPECT_EQ(plan.fills, 256 * kMiB);
}

TEST(MemoryPlans, LowerDefaultSizesInASmallContainer) {
  const MemoryPlan plan = plan_for(512 * kMiB, {});
  EXPECT_EQ(plan.budget, 384 * kMiB);
  EXPECT_EQ(plan.memory_tier, 192 * kMiB);
  EXPECT_EQ(plan.fills, 48 * kMiB);
}

TEST(MemoryPlans, NeverUndercutSizesThatTheSiteHasSet) {
  const MemoryPlan plan =
      plan_for(4 * kGiB, {{"cache.memory_size", "3GiB"}, {"cache.fill_memory", "1GiB"}});
  EXPECT_EQ(plan.budget, 5 * kGiB + 256 * kMiB);
  EXPECT_EQ(plan.memory_tier, 3 * kGiB);
  EXPECT_EQ(plan.fills, kGiB);
}

TEST(MemoryPlans, ABudgetBelowThoseSizesIsAnErrorThatNamesThem) {
  const auto load_both = [] {
    plan_for(kGiB, {{"limits.memory", "512MiB"}, {"cache.memory_size", "1GiB"}});
  };
  EXPECT_THAT(load_both,
              testing::ThrowsMessage<Error>(testing::AllOf(
                  testing::HasSubstr("limits.memory"), testing::HasSubstr("cache.memory_size"))));
}

}  // namespace
}  // namespace sepia::config
