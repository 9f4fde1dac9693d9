// Tests what the store does when objects arrive faster than the disk takes them.

#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

using namespace std::chrono_literals;

class Backlog : public StoreTest {
 protected:
  // 80 MiB in all, of which the write queue takes 48.
  static constexpr std::uint64_t kObjects = 160;
  static constexpr std::size_t kSize = 512 * kKiB;

  Backlog() { options.disk_budget = kGiB; }

  void flood_a_stuck_disk() {
    disk.set(Fault::stalled_writes);
    for (std::uint64_t i = 0; i < kObjects; ++i) ASSERT_TRUE(put(id_of(i), kSize));
  }
};

TEST_F(Backlog, ObjectsWaitInMemoryAndAreWrittenWhenTheDiskCatchesUp) {
  options.memory_budget = 48 * kMiB;
  options.checkpoint_interval = 10ms;
  open();
  flood_a_stuck_disk();
  EXPECT_GT(store->memory_use().write_queue, 40 * kMiB);
  disk.set(Fault::none);
  EXPECT_TRUE(eventually([&] { return body_bytes_on_disk() >= kObjects * kSize; }));
  store->set_memory_budget(0);
  EXPECT_EQ(store->stats().dropped_writes, 0);
  for (std::uint64_t i = 0; i < kObjects; ++i) ASSERT_TRUE(has(id_of(i)));
}

TEST_F(Backlog, ClosingTheStoreWritesTheObjectsThatWait) {
  options.memory_budget = 48 * kMiB;
  open();
  flood_a_stuck_disk();
  disk.set(Fault::none);
  open();
  EXPECT_EQ(restored.size(), kObjects);
}

TEST_F(Backlog, ObjectsThatDoNotFitInMemoryAreCountedAndLoggedOnce) {
  options.memory_budget = 8 * kMiB;
  open();
  flood_a_stuck_disk();
  disk.set(Fault::none);
  store->settle();
  const Stats stats = store->stats();
  EXPECT_GT(stats.dropped_writes, 0);
  EXPECT_TRUE(stats.dropping_writes);
  EXPECT_EQ(stats.dropped_writes, lost().size());
  open();
  EXPECT_EQ(restored.size() + stats.dropped_writes, kObjects);
  EXPECT_EQ(logged("not keeping up"), 1);
}

TEST_F(Backlog, AnEpisodeOfDroppedWritesEndsWithItsCount) {
  options.stall_timeout = 100ms;
  open();
  put(id_of(0), 100);
  disk.set(Fault::full);
  store->settle();
  for (std::uint64_t i = 1; i <= 3; ++i) put(id_of(i), 100);
  EXPECT_TRUE(eventually([&] { return !store->stats().dropping_writes; }));
  EXPECT_EQ(logged("not keeping up"), 1);
  EXPECT_EQ(logged("3 were lost"), 1);
}

TEST_F(Backlog, CallersAreToldWhenToPauseAndWhenToGoOn) {
  open();
  std::atomic<int> woken = 0;
  EXPECT_FALSE(store->is_backlogged());
  store->when_backlog_clears([&] { ++woken; });
  EXPECT_EQ(woken, 1);

  disk.set(Fault::stalled_writes);
  for (std::uint64_t i = 0; i < kObjects && !store->is_backlogged(); ++i) put(id_of(i), kSize);
  EXPECT_EQ(store->stats().dropped_writes, 0);
  store->when_backlog_clears([&] { ++woken; });
  EXPECT_EQ(woken, 1);
  disk.set(Fault::none);
  EXPECT_TRUE(eventually([&] { return woken == 2; }));
  EXPECT_FALSE(store->is_backlogged());
}

TEST_F(Backlog, ManyWritersWithOneChunkInFlightAreNeverRefused) {
  constexpr int kWriters = 500;
  open();
  const Bytes chunk(content(1, kChunkSize));
  std::vector<std::unique_ptr<Writer>> writers;
  std::atomic<int> accepted = 0;
  disk.set(Fault::stalled_writes);
  for (int i = 0; i < kWriters; ++i) {
    writers.emplace_back(store->write(kLarge))->append(chunk, [&](bool ok) {
      accepted += ok ? 1 : 0;
    });
  }
  disk.set(Fault::none);
  store->settle();
  EXPECT_EQ(accepted, kWriters);
}

}  // namespace
}  // namespace sepia::store
