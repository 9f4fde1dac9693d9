// Tests that a stored cache stays usable after its size, size classes or policy change.

#include "scenario/scenario.hpp"
#include "support/cache_probes.hpp"
#include "support/versioned_site.hpp"

namespace sepia::test {
namespace {

// A stored cache under other settings than it was written with.
class ChangedSettings : public Scenario {
 protected:
  static constexpr std::uint64_t kObjects = 42;

  void SetUp() override {
    start({"cache.size=32MiB"});
    for (std::uint64_t object = 0; object < kObjects; ++object) {
      ASSERT_TRUE(site.fetch(service().endpoints().front(), object).whole());
    }
  }
  void restart(const std::vector<std::string>& settings) {
    start(settings, [](config::Settings& all) { all.cache.store.checkpoint_interval = 20ms; });
    settle();
  }
  // Counts the objects that are hits, and checks their bodies.
  std::uint64_t stored_objects() {
    std::uint64_t stored = 0;
    for (std::uint64_t object = 0; object < kObjects; ++object) {
      const auto answer =
          site.fetch(service().endpoints().front(), object, 0, VersionedSite::kOnlyIfCached);
      EXPECT_TRUE(answer.whole() || answer.kind == VersionedSite::Answer::Kind::not_stored);
      stored += answer.whole() ? 1 : 0;
    }
    return stored;
  }

  VersionedSite site{size_in_every_class};
};

TEST_F(ChangedSettings, OtherBoundsPoliciesAndSizesKeepEveryObjectThatFits) {
  const std::vector<std::vector<std::string>> runs{
      {"cache.size=1GiB", "eviction.policy=s3-fifo", "eviction.bounds=[\"64KiB\"]"},
      {"cache.size=13MiB", "eviction.policy=part"},
      {"cache.size=13MiB", "eviction.policy=lsr",
       R"(eviction.bounds=["512", "1KiB", "4KiB", "32KiB", "256KiB", "1200KiB", "8MiB"])"},
      {"cache.size=13MiB", "eviction.objective=bytes", "eviction.bounds=[\"4KiB\"]"},
  };
  for (std::size_t run = 0; run < runs.size(); ++run) {
    restart(runs[run]);
    EXPECT_EQ(stored_objects(), kObjects) << "run " << run;
    // Some objects then move to the classes of this run.
    for (std::uint64_t object = run; object < kObjects; object += 8) {
      site.change(object);
      site.fetch(service().endpoints().front(), object, 0, "Cache-Control: no-cache\r\n");
    }
  }
}

TEST_F(ChangedSettings, ASmallerCacheKeepsWhatFitsAndGivesTheRestOfTheDiskBack) {
  for (const std::uint64_t size : {7 * kMiB, 4 * kMiB, kMiB}) {
    restart({fmt::format("cache.size={}", size), "eviction.bounds=[\"64KiB\"]"});
    EXPECT_TRUE(eventually([&] { return bytes_below(directory / "cache") <= size; })) << size;
    const store::Stats stats = service().cache().stats().store;
    EXPECT_EQ(stored_objects(), stats.objects);
    // Short of the capacity by less than the largest object that was a candidate.
    const std::uint64_t largest = size > 2 * kMiB ? 1400 * kKiB : 300 * kKiB;
    EXPECT_GT(stats.live_bytes + largest, size * 3 / 4) << size;
  }
}

}  // namespace
}  // namespace sepia::test
