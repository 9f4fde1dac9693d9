// Tests that the space of removed objects is reclaimed, and disk use keeps to the budget.

#include <random>

#include "disk/reclaim_plan.hpp"
#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

using Reclaim = StoreTest;

class Churn : public StoreTest, public testing::WithParamInterface<std::uint64_t> {};
INSTANTIATE_TEST_SUITE_P(Budget, Churn, testing::Values(100 * kKiB, kMiB, 8 * kMiB));

TEST_P(Churn, DiskUseKeepsToTheBudgetAndEveryLiveObjectSurvives) {
  options.disk_budget = GetParam();
  open();
  EXPECT_GE(store->capacity(), options.disk_budget * 3 / 4);
  std::mt19937_64 random(1);
  std::vector<std::pair<ObjectId, std::uint64_t>> live;
  std::uint64_t used = 0;
  std::uint64_t next = 0;
  for (int round = 0; round < 24; ++round) {
    for (std::uint64_t stored = 0; stored < options.disk_budget / 8;) {
      const std::uint64_t size = random() % (options.disk_budget >> (4 + random() % 6));
      const std::uint64_t charge = size + store->overhead(20);
      for (used += charge; used > store->capacity(); live.pop_back()) {
        std::swap(live[random() % live.size()], live.back());
        store->remove(live.back().first);
        used -= live.back().second;
      }
      live.emplace_back(put(id_of(next++), size)->id, charge);
      stored += size;
    }
    store->settle();
    ASSERT_LE(bytes_on_disk(), options.disk_budget) << "round " << round;
  }
  open();
  EXPECT_EQ(restored.size(), live.size());
  for (const auto& [id, charge] : live) ASSERT_TRUE(has(id));
}

TEST_F(Reclaim, SmallFilesAreMerged) {
  options.disk_budget = 4 * kMiB;
  open();
  for (std::uint64_t i = 0; i < 40; ++i) {
    put(id_of(i), 1000);
    store->settle();
  }
  EXPECT_LE(files(".sst").size(), DiskLimits(options.disk_budget).max_files + 2);
  for (std::uint64_t i = 0; i < 40; ++i) EXPECT_TRUE(has(id_of(i)));
}

TEST_F(Reclaim, AnObjectRemovedBeforeItsCheckpointIsNeverWritten) {
  open();
  const std::uint64_t before = disk.bytes_written();
  put(id_of(1), 500000);
  store->remove(id_of(1));
  store->settle();
  EXPECT_LT(disk.bytes_written() - before, 1000);
}

TEST_F(Reclaim, ABodyCannotGrowFarPastTheBudget) {
  options.disk_budget = kMiB;
  open();
  auto writer = store->write(std::nullopt);
  const Bytes chunk(content(1, kChunkSize));
  std::uint64_t written = 0;
  while (written < 100 * kMiB && append(*writer, chunk)) written += kChunkSize;
  EXPECT_LT(written, 64 * kMiB);
  EXPECT_EQ(store->stats().disk_failure, "");
  writer.reset();
  store->settle();
  EXPECT_TRUE(put(id_of(1), kLarge));
}

TEST_F(Reclaim, ReadersWritersAndPurgesRaceWithLoadingAndReclaiming) {
  constexpr std::uint64_t kObjects = 40;
  options.disk_budget = 3 * kMiB;
  options.memory_budget = 100 * kKiB;
  options.checkpoint_interval = std::chrono::milliseconds(1);
  const auto work = [&](std::uint64_t seed) {
    std::mt19937_64 random(seed);
    for (int i = 0; i < 250; ++i) {
      const std::uint64_t object = random() % kObjects;
      const ObjectId id = id_of(object / 2, object % 2);
      const std::uint64_t action = random() % 16;
      if (action < 5) put(id, object == 0 ? kLarge : random() % 80000, random());
      if (action == 5) store->remove(id);
      if (action == 6) purge(resource_of(id));
      if (action == 7) store->discover(resource_of(id), [] {});
      if (action == 8 && i % 8 == 0) scan();
      if (const ObjectPtr found = action == 9 ? load(id) : nullptr) {
        store->update(*found, found->metadata);
        store->annotate(*found, found->metadata);
      }
      variants(id);
      verify(id);
    }
  };
  std::vector<Seen> before;
  for (std::uint64_t run = 0; run < 2; ++run) {
    open_unstarted();
    std::vector<std::jthread> threads(4);
    for (std::uint64_t i = 0; i < 4; ++i) threads[i] = std::jthread(work, 4 * run + i);
    start();
    threads.clear();
    EXPECT_EQ(store->stats().read_errors, 0);
    before = scan();
  }
  open();
  EXPECT_EQ(restored, before);
  EXPECT_THAT(lost(), IsEmpty());
}

// Files of 1,000,000 bytes, with the given percentages live.
std::vector<std::vector<Segment>> one_family(const std::vector<std::uint64_t>& percentages) {
  std::vector<Segment> segments;
  for (const std::uint64_t percent : percentages) {
    const ChunkNumber number = segments.size();
    segments.push_back({{std::to_string(number), number, number, 1000000}, percent * 10000});
  }
  return {segments};
}

TEST(ReclaimPlan, DropsDeadFilesAlwaysAndRewritesTheEmptiestOnlyWhenOverBudget) {
  const DiskLimits limits(kGiB);
  const auto dead = plan_reclaim(one_family({50, 0, 0, 50}), 0, limits);
  EXPECT_EQ(dead->action, ReclaimStep::Action::drop);
  EXPECT_EQ(dead->files.size(), 2);

  EXPECT_FALSE(plan_reclaim(one_family({80, 20, 60}), kGiB / 2, limits));
  const auto emptiest = plan_reclaim(one_family({80, 20, 60}), kGiB, limits);
  EXPECT_EQ(emptiest->action, ReclaimStep::Action::rewrite);
  ASSERT_EQ(emptiest->files.size(), 1);
  EXPECT_EQ(emptiest->files[0].name, "1");
  EXPECT_FALSE(plan_reclaim(one_family({95, 99}), 2 * kGiB, limits));
}

TEST(ReclaimPlan, ATerabyteNeedsFewFiles) {
  const DiskLimits limits(1024 * kGiB);
  EXPECT_LE(limits.max_files, 4096);
  EXPECT_GE(limits.max_files * limits.merged_file_bytes, 2 * limits.budget);
  const auto step = plan_reclaim(one_family(std::vector<std::uint64_t>(4097, 100)), 0, limits);
  EXPECT_GT(step->files.size(), 8);
}

}  // namespace
}  // namespace sepia::store
