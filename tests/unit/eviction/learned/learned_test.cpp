// Tests what the `sepia` policy learns, admits and evicts on generated workloads.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "unit/eviction/learned/workloads.hpp"

namespace sepia::eviction {
namespace {

TEST(Learned, KeepsWhatRepeatsThroughAFloodOfOneTimers) {
  TestCache lru("lru", 4000);
  EXPECT_LT(replay_with_one_timers(lru, 4000), 1000);
  TestCache cache("sepia", 4000);
  EXPECT_GT(replay_with_one_timers(cache, 4000), 1800);
}

TEST(Learned, StillLearnsWhenTrainedOnOnlySomeHits) {
  TestCache cache("sepia", 4000);
  EXPECT_GT(replay_with_one_timers(cache, 4000, 1, 16), 1800);
}

TEST(Learned, RanksAPartitionBesideOtherPolicies) {
  Options options = options_for("part");
  options.bounds = {1000};
  options.partition_policies = {"sepia", "lru"};
  TestCache cache(options, 4200);
  EXPECT_GT(replay_with_one_timers(cache, 4000), 1800);
  EXPECT_TRUE(TestCache(options, 4200)->load(cache->save()));
}

TEST(Learned, PredictsRequestRates) {
  TestCache cache("sepia", 4000);
  replay_with_one_timers(cache, 8000);
  double sum = 0;
  for (int i = 0; i < 40; ++i) {
    const std::string name = fmt::format("http://a/hot/{}", i);
    sum += cache.value(name) / part_of(cache, name, "worth of a hit") / 1e6;
  }
  EXPECT_NEAR(sum, 0.5, 0.1);
}

TEST(Learned, AdmitsEverythingWhileThereIsRoom) {
  TestCache cache("sepia", kMiB);
  replay_with_one_timers(cache, 1000);
  EXPECT_EQ(cache.admit("http://a/cold/new", kMiB - cache.bytes(), Occasion::miss),
            Admission::admitted);
  EXPECT_THAT(cache.victims(), testing::IsEmpty());
}

TEST(Learned, ARefusalEvictsNothingAndAForcedObjectIsAdmitted) {
  TestCache cache = full_of_popular_objects();
  EXPECT_EQ(cache.admit("http://a/cold/x", 2000, Occasion::miss), Admission::not_worth_it);
  EXPECT_EQ(cache.admit("http://a/cold/y", 2000, Occasion::prefetch), Admission::not_worth_it);
  EXPECT_EQ(cache.bytes(), 4000);
  EXPECT_FALSE(cache->explain(id_of("http://a/cold/x")).value().stored);

  EXPECT_EQ(cache.admit("http://a/cold/z", 2000, Occasion::forced), Admission::admitted);
  EXPECT_EQ(cache.victims().size(), 20);
}

TEST(Learned, ARefusedObjectIsAdmittedOnceItIsRequestedOften) {
  TestCache cache = full_of_popular_objects();
  int hits = 0;
  for (int i = 0; i < 60; ++i) {
    hits += cache.request("http://a/cold/rising", 100) ? 1 : 0;
    replay_with_one_timers(cache, 10, i + 2);
  }
  EXPECT_GT(hits, 30);
}

TEST(Learned, FollowsAChangeOfPopularObjects) {
  TestCache cache = full_of_popular_objects();
  Random random(3);
  int late_hits = 0;
  for (int i = 0; i < 3000; ++i) {
    const bool hit = cache.request(fmt::format("http://b/{}", random.below(40)), 100);
    if (hit && i >= 2000) ++late_hits;
  }
  EXPECT_GT(late_hits, 950);
}

TEST(Learned, TheObjectiveDecidesBetweenManySmallHitsAndFewLargeOnes) {
  const auto keeps_large = [](Objective objective) {
    TestCache cache({.objective = objective}, 10'000);
    Random random(1);
    for (int i = 0; i < 3000; ++i) {
      if (random.below(10) == 0) {
        cache.request("large", 9000);
      } else {
        cache.request(fmt::format("small{}", random.below(100)), 100);
      }
    }
    return cache.contains("large");
  };
  EXPECT_FALSE(keeps_large(Objective::hits));
  EXPECT_TRUE(keeps_large(Objective::bytes));
}

TEST(Learned, FixedSharesKeepPartitionsApart) {
  TestCache cache({.bounds = {1000}, .shares = {1, 1}}, 8000);
  cache.request("idle", 4000);
  replay_with_one_timers(cache, 1000);
  EXPECT_TRUE(cache.contains("idle"));
  EXPECT_EQ(cache.admit("wide", 4001, Occasion::forced), Admission::too_large);
}

TEST(Learned, AnExpiredObjectWithoutAValidatorIsWorthNothing) {
  TestCache cache("sepia", 300);
  cache->set_time(1000);
  cache.admit("expiring", 100, Occasion::miss, nullptr, 1060);
  cache.admit("lasting", 100, Occasion::miss, nullptr, 2000);
  cache.request("idle", 100);
  for (int i = 0; i < 50; ++i) cache.request("expiring", 100);
  EXPECT_GT(cache.value("expiring"), cache.value("idle"));

  cache->set_time(1060);
  EXPECT_EQ(cache.value("expiring"), 0);
  EXPECT_GT(cache.value("lasting"), 0);
  cache.request("new", 100);
  EXPECT_EQ(cache.victims(), Names{"expiring"});
  EXPECT_EQ(cache.admit("stale", 100, Occasion::miss, nullptr, 1), Admission::not_worth_it);
}

TEST(Learned, TheHistoryIsBounded) {
  TestCache cache("sepia", 1000);
  for (int i = 0; i < 5000; ++i) cache.request(std::to_string(i), 100);
  int known = 0;
  for (int i = 0; i < 5000; ++i) known += cache->explain(id_of(std::to_string(i))) ? 1 : 0;
  EXPECT_THAT(known, testing::AllOf(testing::Ge(2000), testing::Le(2100)));
}

}  // namespace
}  // namespace sepia::eviction
