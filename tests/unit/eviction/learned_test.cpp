#include <cmath>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "sepia/util/codec.hpp"

#include "random.hpp"
#include "test_cache.hpp"

namespace sepia::eviction {
namespace {

double part_of(const TestCache& cache, std::string_view name, std::string_view part) {
  const Explanation explanation = cache->explain(id_of(name)).value();
  for (const auto& [label, value] : explanation.parts) {
    if (label.find(part) != std::string::npos) return value;
  }
  ADD_FAILURE() << "no part about " << part;
  return 0;
}

// Forty objects of 100 bytes share half of the requests; the other half never repeat.
int replay_with_one_timers(TestCache& cache, int requests, std::uint64_t seed = 1,
                           int thinning = 1) {
  Random random(seed);
  int hits = 0;
  for (int i = 0; i < requests; ++i) {
    const std::string name = random.below(2) == 0 ? fmt::format("http://a/hot/{}", random.below(40))
                                                  : fmt::format("http://a/cold/{}", random.next());
    if (cache.contains(name)) {
      cache->hit(id_of(name), ++hits % thinning == 0 ? Effort::full : Effort::bookkeeping_only);
    } else {
      cache.admit(name, 100, Occasion::miss);
    }
  }
  cache.victims();
  return hits;
}

TestCache full_of_favourites() {
  TestCache cache("sepia", 4000);
  replay_with_one_timers(cache, 2000);
  return cache;
}

TEST(Learned, KeepsWhatRepeatsThroughAFloodOfOneTimers) {
  TestCache lru("lru", 4000);
  EXPECT_LT(replay_with_one_timers(lru, 4000), 1000);
  TestCache cache("sepia", 4000);
  EXPECT_GT(replay_with_one_timers(cache, 4000), 1800);
}

TEST(Learned, StillLearnsWhenHitsAreThinned) {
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

TEST(Learned, ARefusalEvictsNothingAndOnlyInsistenceOverrulesIt) {
  TestCache cache = full_of_favourites();
  EXPECT_EQ(cache.admit("http://a/cold/x", 2000, Occasion::miss), Admission::not_worth_it);
  EXPECT_EQ(cache.admit("http://a/cold/y", 2000, Occasion::prefetch), Admission::not_worth_it);
  EXPECT_EQ(cache.bytes(), 4000);
  EXPECT_FALSE(cache->explain(id_of("http://a/cold/x")).value().stored);

  EXPECT_EQ(cache.admit("http://a/cold/z", 2000, Occasion::forced), Admission::admitted);
  EXPECT_EQ(cache.victims().size(), 20);
}

TEST(Learned, ARefusedObjectEarnsItsPlaceByComingBack) {
  TestCache cache = full_of_favourites();
  int hits = 0;
  for (int i = 0; i < 60; ++i) {
    hits += cache.request("http://a/cold/rising", 100) ? 1 : 0;
    replay_with_one_timers(cache, 10, i + 2);
  }
  EXPECT_GT(hits, 30);
}

TEST(Learned, FollowsAChangeOfFavourites) {
  TestCache cache = full_of_favourites();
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
  cache.admit("renewed", 100, Occasion::miss, nullptr, 1060);
  cache.request("idle", 100);
  for (int i = 0; i < 50; ++i) cache.request("expiring", 100);
  EXPECT_GT(cache.value("expiring"), cache.value("idle"));

  cache->renew(id_of("renewed"), 2000);
  cache->set_time(1060);
  EXPECT_EQ(cache.value("expiring"), 0);
  EXPECT_GT(cache.value("renewed"), 0);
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
      // Pages name what will come some time later.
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

TEST(Snapshot, ARestartIntoASmallerCacheKeepsTheFavourites) {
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
  body.append(5 * 2, '\0');      // Five empty tallies.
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
  const std::string saved = full_of_favourites()->save();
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
    // The counters are at the start, and the tallies and records at the end.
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
  std::string body = full_of_favourites()->save();
  body.resize(body.size() - 8);
  body.replace(std::string_view("sepia-learned").size() + 2, 4, "\x10\xff\xff\xff");
  TestCache cache("sepia", 4000);
  ASSERT_TRUE(cache->load(with_checksum(body)));
  EXPECT_GT(replay_with_one_timers(cache, 2000, 2), 900);
}

}  // namespace
}  // namespace sepia::eviction
