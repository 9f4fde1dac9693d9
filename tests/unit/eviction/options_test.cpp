// Tests the validation of the eviction options, and the names of the objectives.

#include <gmock/gmock.h>

#include "sepia/util/error.hpp"

#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {
namespace {

TEST(Options, MistakesNameTheOption) {
  const auto expect_error = [](const Options& options, const char* text) {
    EXPECT_THAT([&] { make_policy(options, kMiB); },
                testing::ThrowsMessage<Error>(testing::HasSubstr(text)));
  };
  const auto with = [](auto member, const auto& value) {
    Options options;
    options.*member = value;
    return options;
  };
  expect_error(options_for("lur"), "policy: \"lur\" is not one of sepia, part,");
  expect_error(with(&Options::bounds, std::vector<std::uint64_t>{5, 5}), "bounds: expected asc");
  expect_error(with(&Options::bounds, std::vector<std::uint64_t>{0, 5}), "bounds: expected asc");
  expect_error(with(&Options::bounds, std::vector<std::uint64_t>(40)), "bounds: 31 at most");
  expect_error(with(&Options::shares, std::vector<double>{1, 2}), "each of the 5 partitions");
  expect_error(with(&Options::shares, std::vector<double>{1, 2, 0, 4, 5}), "above zero, got 0");
  expect_error(with(&Options::partition_policies, Names{"part"}), "partition_policies: \"part\"");
  expect_error(with(&Options::partition_policies, Names{"lru", "lfu"}), "got 2");
  expect_error(with(&Options::history, 0U), "history:");
}

TEST(Options, ObjectivesHaveNames) {
  for (const Objective objective : {Objective::hits, Objective::balanced, Objective::bytes}) {
    EXPECT_EQ(parse_objective(name(objective)), objective);
  }
  EXPECT_EQ(name(Objective::bytes), "bytes");
  EXPECT_EQ(parse_objective("speed"), std::nullopt);
}

}  // namespace
}  // namespace sepia::eviction
