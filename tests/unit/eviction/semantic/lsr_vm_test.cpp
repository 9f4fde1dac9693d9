// Tests LSR-VM: its cosine scores, and its victims in both the exact and the sampled mode.

#include <gmock/gmock.h>

#include "semantic/corpus.hpp"
#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {
namespace {

TEST(LsrVm, ScoresAreCosinesAndAnImageTakesTheMeanOfItsPages) {
  StoredObjects stored;
  Corpus corpus(stored, true);
  const auto add = [&](std::string_view name, const Page* page) {
    const Slot slot = stored.insert(id_of(name));
    corpus.before_insert(slot, {id_of(name), 1, 0, name, page}, Occasion::miss);
    return slot;
  };
  const auto add_page = [&](std::string_view name, const Page& page) { return add(name, &page); };
  const Slot d1 = add_page("d1", page_of("ball ball goal", {"i1"}));
  const Slot d2 = add_page("d2", page_of("ball jazz"));
  const Slot d3 = add_page("d3", page_of("jazz jazz rock", {"i1"}));
  const Slot i1 = add("i1", nullptr);
  corpus.set_query(add_page("q", page_of("ball ball goal team")));

  EXPECT_NEAR(corpus.score(d1), 0.4875, 1e-4);
  EXPECT_NEAR(corpus.score(d2), 0.0921, 1e-4);
  EXPECT_EQ(corpus.score(d3), 0);
  EXPECT_NEAR(corpus.score(i1), 0.2437, 1e-4);
}

class LsrVmModes : public testing::TestWithParam<bool> {
 protected:
  static TestCache make_cache(std::uint64_t capacity) {
    Options options = options_for("lsr-vm");
    options.exact = GetParam();
    return {options, capacity};
  }
  static TestCache full_cache() {
    TestCache cache = make_cache(100);
    cache.request("d1", 40, page_of("ball ball goal", {"i1"}));
    cache.request("d2", 20, page_of("ball jazz"));
    cache.request("d3", 10, page_of("jazz jazz rock", {"i1"}));
    cache.request("i1", 30);
    return cache;
  }
};
INSTANTIATE_TEST_SUITE_P(, LsrVmModes, testing::Bool(),
                         [](const auto& mode) { return mode.param ? "exact" : "sampled"; });

TEST_P(LsrVmModes, EvictsTheLeastSimilarFirst) {
  TestCache cache = full_cache();
  cache.request("q", 25, page_of("ball ball goal team"));
  EXPECT_EQ(cache.victims(), (Names{"d3", "d2"}));
  EXPECT_EQ(cache.bytes(), 95);
}

TEST_P(LsrVmModes, ScoresOnceForEachMiss) {
  TestCache cache = full_cache();
  cache.request("q", 45, page_of("ball ball goal team"));
  EXPECT_EQ(cache.victims(), (Names{"d3", "d2", "i1"}));
  EXPECT_EQ(cache.bytes(), 85);
}

TEST_P(LsrVmModes, AnImageUsesItsPageAsTheQuery) {
  TestCache cache = make_cache(30);
  cache.request("football", 10, page_of("ball goal", {"photo"}));
  cache.request("more football", 10, page_of("goal team"));
  cache.request("music", 10, page_of("jazz rock"));
  cache.request("photo", 10);
  EXPECT_EQ(cache.victims(), Names{"music"});
}

TEST_P(LsrVmModes, AnObjectWithoutPagesUsesTheLatestPageAsTheQuery) {
  TestCache cache = make_cache(30);
  cache.request("football", 10, page_of("ball goal"));
  cache.request("music", 10, page_of("jazz rock"));
  cache.request("more football", 10, page_of("goal team"));
  cache.request("archive", 10);
  EXPECT_EQ(cache.victims(), Names{"music"});
}

TEST_P(LsrVmModes, APageDoesNotEvictItsOwnImages) {
  TestCache cache = make_cache(20);
  cache.request("photo", 10);
  cache.request("other", 10);
  cache.request("page", 10, page_of("ball", {"photo"}));
  EXPECT_EQ(cache.victims(), Names{"other"});
}

TEST_P(LsrVmModes, LateSummariesCountAndVariantsShareTheirPages) {
  TestCache cache = make_cache(30);
  cache.request("football", 10);
  std::vector<ObjectId> none;
  cache->admit({.id = id_of("photo") | 7, .size = 10, .url = "photo"}, Occasion::miss, none);
  cache.request("music", 10, page_of("jazz rock"));
  cache->describe(id_of("football"), page_of("ball goal", {"photo"}));
  cache.request("q", 10, page_of("ball team"));
  EXPECT_EQ(cache.victims(), Names{"music"});
}

TEST_P(LsrVmModes, KeepsTheTopicInALargeCache) {
  TestCache cache = make_cache(400);
  for (int i = 0; i < 200; ++i) cache.request("ball" + std::to_string(i), 1, page_of("ball goal"));
  for (int i = 0; i < 200; ++i) cache.request("jazz" + std::to_string(i), 1, page_of("jazz rock"));
  cache.request("q", 100, page_of("ball team"));
  EXPECT_THAT(cache.victims(),
              testing::AllOf(testing::SizeIs(100), testing::Each(testing::StartsWith("jazz"))));
}

TEST(LsrVm, AnImageFollowsItsPageAcrossPartitions) {
  Options options = options_for("lsr-vm");
  options.bounds = {50};
  options.shares = {100, 200};
  TestCache cache(options, 300);
  cache.request("football", 10, page_of("ball goal", {"stadium"}));
  cache.request("stadium", 100);
  cache.request("music", 10, page_of("jazz rock", {"trumpet"}));
  cache.request("trumpet", 100);
  cache.request("q", 100, page_of("ball team"));
  EXPECT_EQ(cache.victims(), Names{"trumpet"});
}

}  // namespace
}  // namespace sepia::eviction
