// Tests a single replay and the workload profile. The worked examples follow the rules in Murta's
// thesis (UFMG, 1999) and Paes's (UFSC, 2003).

#include "sepia/simulate/replay.hpp"

#include <cmath>

#include "sepia/eviction/policy.hpp"
#include "sepia/simulate/profile.hpp"

#include "ids.hpp"
#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;

// Inside a test, Run names a member of testing::Test.
using RunResult = Run;

Trace murta_trace(std::string_view letters) {
  return trace_of(log_of(
      letters, {{'a', 10}, {'b', 10}, {'c', 10}, {'d', 10}, {'X', 60}, {'Y', 70}, {'Z', 80}}));
}

ReplayOptions whole_cache(std::string policy = "lru", std::uint64_t capacity = 100) {
  return {.eviction = {.policy = std::move(policy)}, .capacity = capacity};
}

ReplayOptions partitioned_cache() {
  return {.eviction = {.policy = "lru", .bounds = {50}, .shares = {30, 70}}, .capacity = 100};
}

// "H" or "m" for each request, found by moving the warm-up along.
std::string outcomes(const Trace& trace, ReplayOptions options) {
  std::string out;
  std::uint64_t later_hits = 0;
  for (options.warm_up = trace.requests.size(); options.warm_up-- > 0;) {
    const std::uint64_t hits = replay(trace, {}, options).total.hits.count;
    out.insert(0, 1, hits > std::exchange(later_hits, hits) ? 'H' : 'm');
  }
  return out;
}

TEST(Replay, ASizeEqualToABoundGoesToTheUpperClass) {
  ReplayOptions options = whole_cache();
  options.eviction.bounds = {1500, 7000};
  const Trace trace =
      trace_of(log_of("abcd", {{'a', 1499}, {'b', 1500}, {'c', 6999}, {'d', 7000}}));
  const RunResult run = replay(trace, {}, options);
  EXPECT_EQ(run.partitions.at(0).measures.requests.bytes, 1499);
  EXPECT_EQ(run.partitions.at(1).measures.requests.bytes, 1500 + 6999);
  EXPECT_EQ(run.partitions.at(2).measures.requests.bytes, 7000);
}

TEST(Replay, PartitionsKeepLargeObjectsFromEvictingSmallOnes) {
  const Trace trace = murta_trace("abcXYabcY");
  EXPECT_EQ(outcomes(trace, whole_cache()), "mmmmmmmmH");
  const Measures whole = replay(trace, {}, whole_cache()).total;
  EXPECT_DOUBLE_EQ(whole.byte_hit_ratio(), 70.0 / 260);
  EXPECT_EQ(whole.replacements, 1);
  EXPECT_EQ(whole.evictions_per_replacement(), 4);
  EXPECT_EQ(whole.residence_time, 4 + 3 + 2 + 1);
  EXPECT_EQ(whole.fragmentation_evictions, 0);

  EXPECT_EQ(outcomes(trace, partitioned_cache()), "mmmmmHHHH");
  const RunResult run = replay(trace, {}, partitioned_cache());
  EXPECT_DOUBLE_EQ(run.total.hit_ratio(), 4.0 / 9);
  EXPECT_DOUBLE_EQ(run.total.byte_hit_ratio(), 100.0 / 260);
  EXPECT_DOUBLE_EQ(run.total.mean_request_size() / run.total.mean_hit_size(), 52.0 / 45);
  EXPECT_EQ(run.partitions.at(0).capacity, 30);
  EXPECT_EQ(run.partitions.at(0).measures.resident.count, 3);
  EXPECT_EQ(run.partitions.at(1).measures.evictions, 1);
}

TEST(Replay, CountsEvictionsDueToFragmentation) {
  const Trace trace = murta_trace("abcda");
  EXPECT_EQ(outcomes(trace, whole_cache()), "mmmmH");
  EXPECT_EQ(outcomes(trace, partitioned_cache()), "mmmmm");
  const Measures total = replay(trace, {}, partitioned_cache()).total;
  EXPECT_EQ(total.evictions, 2);
  EXPECT_EQ(total.fragmentation_evictions, 2);
}

TEST(Replay, AnObjectLargerThanItsPartitionBypassesIt) {
  const Trace trace = murta_trace("ZZ");
  EXPECT_EQ(outcomes(trace, whole_cache()), "mH");
  const Measures total = replay(trace, {}, partitioned_cache()).total;
  EXPECT_EQ(total.hits.count, 0);
  EXPECT_EQ(total.too_large, 2);
  EXPECT_EQ(total.evictions, 0);
}

TEST(Replay, ClassicPoliciesGiveTheWorkedOutcomes) {
  const Trace trace = trace_of(log_of("acabcbbcab", {{'a', 2}, {'b', 4}, {'c', 5}}));
  for (const auto& [policy, expected, bytes] : {std::tuple{"lru", "mmHmmHHHmm", 15},
                                                {"lfu", "mmHmmmHmmH", 10},
                                                {"size", "mmHmmmHmHm", 8},
                                                {"gd-size", "mmHmmmHHmH", 15},
                                                {"lfu-da", "mmHmmHHHmH", 19}}) {
    EXPECT_EQ(outcomes(trace, whole_cache(policy, 10)), expected) << policy;
    EXPECT_EQ(replay(trace, {}, whole_cache(policy, 10)).total.hits.bytes, bytes) << policy;
  }
}

TEST(Replay, A304HitsAStoredCopyButStoresNothing) {
  const std::string not_modified = native(0, "a", 3, "TCP_MISS/304");
  const Trace trace = trace_of(native(0, "a", 60) + not_modified + native(0, "b", 60) +
                               not_modified + native(0, "b", 60));
  EXPECT_EQ(outcomes(trace, whole_cache()), "mHmmH");
  EXPECT_EQ(replay(trace, {}, whole_cache()).total.hits.bytes, 63);
}

TEST(Replay, AChangedObjectIsAMissThatReplacesTheOldCopy) {
  const Trace trace = trace_of(native(0, "a", 1000) + native(1, "a", 9000) + native(2, "a", 9000));
  EXPECT_EQ(outcomes(trace, whole_cache("lru", 50'000)), "mmH");
  EXPECT_EQ(replay(trace, {}, whole_cache("lru", 50'000)).used, 9000);
  EXPECT_EQ(replay(trace, {}, whole_cache("lru", 5000)).used, 0);
}

TEST(Replay, EvictsFromTheHighMarkDownToTheLowOne) {
  // The second unit makes the gap between the marks too wide for Candidate::overhead.
  for (const std::uint64_t unit : {std::uint64_t{1}, 10 * kGiB}) {
    std::string log;
    for (int i = 0; i < 10; ++i) log += native(i, std::to_string(i), unit);
    ReplayOptions options = whole_cache("lru", 10 * unit);
    options.high_mark = 0.9;
    options.low_mark = 0.5;
    const RunResult run = replay(trace_of(log), {}, options);
    EXPECT_EQ(run.used, 5 * unit);
    EXPECT_EQ(run.total.replacements, 1);
    EXPECT_EQ(outcomes(trace_of(log + native(10, "5", unit) + native(11, "4", unit)), options),
              "mmmmmmmmmmHm");
  }
}

TEST(Replay, MarksApplyToEachFixedPartition) {
  ReplayOptions options = partitioned_cache();
  options.low_mark = 0.4;
  const RunResult run = replay(murta_trace("Xabcd"), {}, options);
  EXPECT_EQ(run.partitions.at(0).measures.resident.count, 1);
  EXPECT_EQ(run.partitions.at(1).measures.resident.count, 1);
}

TEST(Replay, MarksRoundAsInPaesReport) {
  ReplayOptions options = whole_cache("size", 176'757'012);
  options.high_mark = 0.95;
  options.low_mark = 0.9;
  const RunResult run = replay(murta_trace("a"), {}, options);
  EXPECT_EQ(run.low_mark, 159'081'311);
  EXPECT_EQ(run.high_mark, 167'919'161);
}

TEST(Replay, ChargesTheOverhead) {
  ReplayOptions options = whole_cache();
  options.overhead = 40;
  EXPECT_EQ(outcomes(murta_trace("abacb"), options), "mmHmm");
}

TEST(Replay, CountsAddUpUnderEveryPolicy) {
  const Trace trace = trace_of(generated_log(1000));
  const Profile profile = profile_of(trace);
  for (const std::string_view policy : eviction::policy_names()) {
    for (const double low_mark : {1.0, 0.8}) {
      SCOPED_TRACE(fmt::format("{}, low mark {}", policy, low_mark));
      ReplayOptions options = whole_cache(std::string(policy), trace.unique_bytes / 10);
      options.low_mark = low_mark;
      const RunResult run = replay(trace, {}, options);
      const Measures& total = run.total;
      EXPECT_EQ(total.hits.count + total.insertions + total.too_large + total.refused, 1000);
      EXPECT_EQ(total.insertions, total.evictions + total.resident.count);
      EXPECT_EQ(total.resident.bytes, run.used);
      EXPECT_LE(run.used, run.capacity);
      EXPECT_GT(total.hits.count, 0);
      EXPECT_LT(total.hits.count, profile.ceiling.count);
    }
    const RunResult roomy = replay(trace, {}, whole_cache(std::string(policy), trace.unique_bytes));
    EXPECT_EQ(roomy.total.hits.bytes, profile.ceiling.bytes) << policy;
  }
}

TEST(UrlIds, HaveNoVariantAndLeadBackToTheirUrl) {
  for (const std::uint64_t url : {0U, 1U, 123'456U, 0xfffffffeU}) {
    EXPECT_EQ(id_of_url(url) & kVariantMask, 0);
    EXPECT_NE(id_of_url(url), 0);
    EXPECT_EQ(url_of_id(id_of_url(url)), url);
  }
}

TEST(Profile, CountsReuseAndSizes) {
  const Profile profile = profile_of(murta_trace("aaaabbXXYc"), 2);
  EXPECT_EQ(profile.objects.volume.bytes, 160);
  EXPECT_EQ(profile.requests.median, 10);
  EXPECT_EQ(profile.requests.largest, 70);
  EXPECT_EQ(profile.by_references[0].bytes, 80);
  EXPECT_EQ(profile.by_references[1].count, 2);
  EXPECT_EQ(profile.by_references[3].count, 1);
  EXPECT_THAT(profile.byte_split, ElementsAre(130.0 / 260, 60.0 / 260, 70.0 / 260));
  EXPECT_EQ(profile.locality.at(49), 2);
  EXPECT_EQ(profile.heaviest.at(0).url, "http://a.example/X");
  ASSERT_EQ(profile.bands.size(), 4);
  EXPECT_EQ(profile.bands[0].requests.count, 7);
  EXPECT_EQ(profile.bands[3].lower_bound, 64);
  EXPECT_EQ(profile.counted.count, 8);
  EXPECT_EQ(profile.ceiling.bytes, 90);
  EXPECT_FALSE(profile.tail_index);
}

TEST(Profile, FindsTheTailIndexOfParetoSizes) {
  std::string log;
  for (int i = 1; i <= 2000; ++i) {
    log += native(i, std::to_string(i), std::llround(5000 * std::pow(i / 2000.0, -1 / 1.2)));
  }
  EXPECT_NEAR(profile_of(trace_of(log)).tail_index.value(), 1.2, 0.05);
}

TEST(Profile, TheoremOneGivesTheWorkedBounds) {
  const auto near = [](double value) { return DoubleNear(value, 0.01); };
  EXPECT_THAT(pareto_bounds(1, 1000, 1e6, 3), ElementsAre(near(1e4), near(1e5)));
  EXPECT_THAT(pareto_bounds(0.5, 100, 1e4, 3), ElementsAre(near(1600), near(4900)));
  EXPECT_THAT(pareto_bounds(1.1, 300, 1e7, 3), ElementsAre(near(3405.72), near(84879.44)));
}

TEST(Profile, TheTwoObjectivesMayShareNothing) {
  const Trace trace = trace_of(log_of("LLLaabbcc", {{'L', 10}, {'a', 2}, {'b', 2}, {'c', 2}}));
  EXPECT_THAT(objective_overlap(trace, {10, 16}), ElementsAre(0, 1));
}

}  // namespace
}  // namespace sepia::simulate
