// Tests that the `sepia` policy learns from pages' terms, links and embedded objects.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "unit/eviction/learned/workloads.hpp"

namespace sepia::eviction {
namespace {

// Objects come in two kinds that only content tells apart. A wanted one is requested again soon,
// and an unwanted one never.
class ContentSignal : public testing::TestWithParam<std::string> {
 protected:
  // How many times more the signal adds to a new wanted object than to an unwanted one.
  double advantage(const Options& options, bool late_summaries) {
    late_ = late_summaries;
    TestCache cache(options, kMiB);
    Random random(1);
    constexpr int kRounds = 400;
    for (int i = 0; i < kRounds; ++i) {
      // Each index page links to, or embeds, an object that is first requested 50 rounds later.
      const Names coming{fmt::format("/wanted{}", i + 50)};
      request(cache, fmt::format("/index{}", i),
              page_of(fmt::format("index{}", i), GetParam() == "embed" ? coming : Names{},
                      GetParam() == "links" ? coming : Names{}));
      request(cache, fmt::format("/wanted{}", i), page_of(GetParam() == "terms" ? "ball" : "x"));
      request(cache, fmt::format("/unwanted{}", i),
              page_of(GetParam() == "terms" ? fmt::format("rare{}", i) : "x"));
      cache.request(fmt::format("/wanted{}", i - random.below(std::min(i, 30) + 1)), 100);
    }
    return part_of(cache, fmt::format("/wanted{}", kRounds - 1), GetParam()) /
           part_of(cache, fmt::format("/unwanted{}", kRounds - 1), GetParam());
  }

 private:
  void request(TestCache& cache, const std::string& name, const Page& page) const {
    cache.request(name, 100, late_ ? nullptr : &page);
    if (late_) cache->describe(id_of(name), page);
  }

  bool late_ = false;
};
INSTANTIATE_TEST_SUITE_P(, ContentSignal, testing::Values("terms", "links", "embed"),
                         [](const auto& signal) { return signal.param; });

TEST_P(ContentSignal, IsLearned) {
  EXPECT_GT(advantage({}, false), 2);
}

TEST_P(ContentSignal, IsLearnedFromLateSummaries) {
  EXPECT_GT(advantage({}, true), 2);
}

TEST_P(ContentSignal, CanBeSwitchedOff) {
  const Options options{.use_terms = GetParam() != "terms",
                        .use_links = GetParam() != "links",
                        .use_embedding = GetParam() != "embed"};
  EXPECT_EQ(advantage(options, false), 1);
}

TEST(Learned, WantsNoSummariesWithEverySignalOff) {
  EXPECT_TRUE(make_policy({}, kMiB)->uses_pages());
  const Options options{.use_terms = false, .use_links = false, .use_embedding = false};
  EXPECT_FALSE(make_policy(options, kMiB)->uses_pages());
}

}  // namespace
}  // namespace sepia::eviction
