// Tests the store on a disk that fills, gives I/O errors or stalls.

#include "sepia/util/error.hpp"

#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

using namespace std::chrono_literals;

class Faults : public StoreTest {
 protected:
  bool failing() const { return !store->stats().disk_failure.empty(); }
  void expect_one_failure_and_one_recovery_logged() {
    EXPECT_TRUE(eventually([&] { return logged("works again") != 0; }));
    EXPECT_EQ(logged("nothing is stored on it"), 1);
    EXPECT_EQ(logged("works again"), 1);
  }
};

class WriteFaults : public Faults, public testing::WithParamInterface<Fault> {};
INSTANTIATE_TEST_SUITE_P(Disk, WriteFaults, testing::Values(Fault::full, Fault::write_errors));

TEST_P(WriteFaults, WhatWasAcceptedStaysReadableAndIsWrittenOnceTheDiskRecovers) {
  open();
  put(id_of(1), 5000);
  store->settle();
  put(id_of(2), kLarge);
  auto writer = store->write(std::nullopt);
  const Bytes chunk(content(3, kChunkSize));
  ASSERT_TRUE(append(*writer, chunk));

  disk.set(GetParam());
  for (int attempt = 0; attempt < 3; ++attempt) store->settle();
  EXPECT_TRUE(failing());
  EXPECT_GT(store->stats().write_errors, 0);
  EXPECT_FALSE(store->write(kLarge));
  EXPECT_FALSE(append(*writer, chunk));
  EXPECT_TRUE(read_body(*writer->body(), kChunkSize) == chunk.view());
  EXPECT_FALSE(store->commit(id_of(3), "", std::move(writer)));
  EXPECT_TRUE(has(id_of(1)));
  EXPECT_TRUE(has(id_of(2)));
  put(id_of(4), 100);
  EXPECT_THAT(lost(), ElementsAre(id_of(4)));

  disk.set(Fault::none);
  store->settle();
  EXPECT_FALSE(failing());
  expect_one_failure_and_one_recovery_logged();
  lose_power();
  open();
  EXPECT_TRUE(has(id_of(1)));
  EXPECT_TRUE(has(id_of(2)));
}

// A fault may begin at any operation of a checkpoint, of reclaiming, or of reopening.
TEST_P(WriteFaults, NothingIsLostWhereverTheFaultBegins) {
  options.disk_budget = 256 * kKiB;
  open();
  constexpr std::uint64_t kObjects = 12;
  for (std::uint64_t round = 0; round < 45; ++round) {
    for (std::uint64_t i = 0; i < kObjects; ++i) {
      if (round == 0 || mix64(round * kObjects + i) % 3 == 0) put(id_of(i), 15000 + 200 * i);
    }
    disk.set(GetParam(), round);
    store->settle();
    disk.set(GetParam(), 2 * round);
    store->settle();
    disk.set(Fault::none);
    ASSERT_TRUE(eventually([&] { return store->settle(), !failing(); }));
    for (std::uint64_t i = 0; i < kObjects; ++i)
      ASSERT_TRUE(has(id_of(i))) << "round " << round << last_logged();
  }
  open();
  EXPECT_EQ(restored.size(), kObjects);
  EXPECT_LE(bytes_on_disk(), options.disk_budget);
}

TEST_P(WriteFaults, AFailedPurgeSaysSoAndIsWrittenLaterWithoutHarmingASuccessor) {
  open();
  put(id_of(1), 100);
  put(id_of(2), 100);
  store->settle();
  put(id_of(3), 100);
  disk.set(GetParam());
  store->settle();
  for (std::uint64_t i = 1; i <= 3; ++i) EXPECT_FALSE(purge(id_of(i)));
  EXPECT_FALSE(purge(id_of(1)));
  auto successor = store->stage(id_of(2), "22", Bytes(content(22, 10)));
  disk.set(Fault::none);
  store->settle();
  store->persist(*successor);
  open();
  EXPECT_THAT(restored, ElementsAre(Seen{id_of(2), 10, "22", ""}));
}

TEST_P(WriteFaults, AStoreOpensForReadingOnADiskThatTakesNoWrite) {
  open();
  put(id_of(1), 5000);
  store.reset();
  disk.set(GetParam());
  open();
  EXPECT_TRUE(failing());
  EXPECT_TRUE(has(id_of(1)));
  disk.set(Fault::none);
  store->settle();
  put(id_of(2), 5000);
  open();
  EXPECT_TRUE(has(id_of(1)));
  EXPECT_TRUE(has(id_of(2)));
}

TEST_F(Faults, TheStoreResumesByItselfAndKeepsObjectsInMemoryMeanwhile) {
  options.checkpoint_interval = 1ms;
  options.memory_budget = 10 * kKiB;
  open();
  disk.set(Fault::full);
  put(id_of(1), 100);
  ASSERT_TRUE(eventually([&] { return failing(); }));
  EXPECT_THAT(store->stats().disk_failure, HasSubstr("No space left"));
  put(id_of(2), 6000);
  EXPECT_TRUE(has(id_of(2)));
  disk.set(Fault::none);
  ASSERT_TRUE(eventually([&] { return !failing(); }));
  store->settle();
  put(id_of(3), 6000);
  EXPECT_THAT(lost(), IsEmpty());
  EXPECT_TRUE(has(id_of(2)));
  expect_one_failure_and_one_recovery_logged();
}

// The probe succeeds each time, as on a disk with a little room left, so the database is reopened.
TEST_F(Faults, ADiskThatStaysNearlyFullGainsNoFiles) {
  open();
  put(id_of(1), 100);
  store->settle();
  put(id_of(2), 8 * kLarge);
  // The disk fills at each operation of a retry in turn, and at the same one several times in a
  // row.
  for (std::uint64_t tries = 0; tries < 200; ++tries) {
    disk.set(Fault::full, tries / 5);
    store->settle();
    ASSERT_TRUE(failing());
    ASSERT_LE(files(".log").size(), 2) << tries;
    ASSERT_LE(files("MANIFEST").size(), 2) << tries;
    ASSERT_LE(files(".sst").size(), 4) << tries;
    ASSERT_LE(files().size(), 16) << tries;
  }
  disk.set(Fault::none);
  store->settle();
  EXPECT_TRUE(has(id_of(2)));
}

TEST_F(Faults, AFileSystemWithoutHardLinksStoresAndRebuilds) {
  disk.forbid_hard_links();
  open();
  put(id_of(1), kLarge);
  store->settle();
  EXPECT_FALSE(failing());
  store.reset();
  std::filesystem::remove(file("CURRENT"));
  open();
  EXPECT_TRUE(has(id_of(1)));
}

TEST_F(Faults, ADiskThatFailsRepeatedlyDoesNotFillTheLog) {
  open();
  for (std::uint64_t i = 0; i < 5; ++i) {
    put(id_of(i), 100);
    disk.set(Fault::full);
    store->settle();
    ASSERT_TRUE(failing());
    disk.set(Fault::none);
    store->settle();
    ASSERT_FALSE(failing());
  }
  store.reset();
  EXPECT_EQ(logged("nothing is stored on it"), 2);
  EXPECT_EQ(logged("works again"), 1);
}

TEST_F(Faults, ARecoveryFromARepeatedFailureIsLoggedOnceItLasts) {
  options.stall_timeout = 100ms;
  open();
  for (std::uint64_t i = 0; i < 2; ++i) {
    put(id_of(i), 100);
    disk.set(Fault::full);
    store->settle();
    disk.set(Fault::none);
    store->settle();
  }
  EXPECT_TRUE(eventually([&] {
    return logged("works again") >= 2 && logged("works again") == logged("nothing is stored on it");
  }));
}

TEST_F(Faults, SavingStateDoesNotWaitForAStalledDisk) {
  options.checkpoint_interval = 1ms;
  options.stall_timeout = 100ms;
  open();
  disk.set(Fault::stalled_writes);
  store->save_state("policy", "state");
  EXPECT_TRUE(eventually([&] { return failing(); }));
  EXPECT_EQ(store->load_state("policy"), "state");
  disk.set(Fault::none);
  open();
  EXPECT_EQ(store->load_state("policy"), "state");
}

TEST_F(Faults, ReadErrorsCostOneObjectAndNotTheCache) {
  open();
  for (std::uint64_t i = 0; i < 5; ++i) put(id_of(i), i == 4 ? kLarge : 100);
  store->settle();
  const ObjectPtr large = load(id_of(4));
  disk.set(Fault::read_errors);
  for (std::uint64_t i = 0; i < 4; ++i) EXPECT_FALSE(load(id_of(i)));
  EXPECT_FALSE(read_body(*large->body, kLarge));
  store->settle();
  EXPECT_TRUE(failing());
  EXPECT_EQ(store->stats().read_errors, 5);
  disk.set(Fault::none);
  store->settle();
  EXPECT_THAT(lost(), ElementsAre(id_of(0)));
  for (std::uint64_t i = 1; i < 5; ++i) EXPECT_TRUE(has(id_of(i)));
  expect_one_failure_and_one_recovery_logged();
}

TEST_F(Faults, AScanDuringReadErrorsStopsAndKeepsTheObjects) {
  open();
  for (std::uint64_t i = 0; i < 5; ++i) put(id_of(i), 100);
  open();
  store->settle();
  disk.set(Fault::read_errors);
  EXPECT_THROW(store->scan([](const Record&) {}), Error);
  disk.set(Fault::none);
  store->settle();
  EXPECT_EQ(store->stats().objects, 4);
}

TEST_F(Faults, NobodyWaitsForAStalledDiskAndTheQueueIsBounded) {
  options.disk_budget = kGiB;
  open();
  put(id_of(1), 100);
  put(id_of(2), 100);
  options.stall_timeout = 400ms;
  open();
  auto writer = store->write(std::nullopt);
  ASSERT_TRUE(writer);

  disk.set(Fault::stalled);
  const Bytes chunk(content(1, kChunkSize));
  std::uint64_t queued = 0;
  while (queued < kGiB && append(*writer, chunk)) queued += kChunkSize;
  EXPECT_LE(queued, 33 * kMiB);
  EXPECT_THAT(store->stats().disk_failure, HasSubstr("stalled"));
  EXPECT_FALSE(store->write(std::nullopt));
  EXPECT_FALSE(purge(id_of(1)));
  EXPECT_FALSE(load(id_of(2)));
  writer.reset();

  disk.set(Fault::none);
  EXPECT_TRUE(eventually([&] { return !failing() && has(id_of(2)); }));
  EXPECT_TRUE(eventually([&] { return logged("works again") != 0; }));
  EXPECT_GE(logged("has stalled"), 1);
}

TEST_F(Faults, AppendsAreAnsweredInOrderOnceThereIsRoom) {
  options.disk_budget = kGiB;
  open();
  auto writer = store->write(std::nullopt);
  const Bytes chunk(content(1, kChunkSize));
  constexpr int kChunks = 140;
  std::atomic<int> answered = 0;
  disk.set(Fault::stalled_writes);
  for (int i = 0; i < kChunks; ++i) {
    writer->append(chunk, [&, i](bool ok) {
      EXPECT_TRUE(ok);
      EXPECT_EQ(answered++, i);
    });
  }
  EXPECT_LT(answered, kChunks);
  EXPECT_EQ(store->commit(id_of(1), "", std::move(writer))->size, kChunks * kChunkSize);
  disk.set(Fault::none);
  EXPECT_TRUE(eventually([&] { return answered == kChunks; }));
}

TEST_F(Faults, TheStoreStartsAfreshWhenItsDirectoryIsEmptied) {
  open();
  put(id_of(1), 100);
  store->settle();
  std::filesystem::remove_all(options.directory / "sepia-db");
  std::filesystem::remove(options.directory / "sepia-store");
  put(id_of(2), 100);
  EXPECT_TRUE(eventually([&] { return store->settle(), !failing(); }));
  EXPECT_THAT(lost(), ElementsAre(id_of(1)));
  open();
  EXPECT_TRUE(has(id_of(2)));
}

}  // namespace
}  // namespace sepia::store
