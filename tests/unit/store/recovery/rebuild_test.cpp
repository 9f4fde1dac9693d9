// Tests the rebuilding of the database around its tables, also when the rebuild itself is
// interrupted, and recovery from files that give I/O errors.

#include "support/stress.hpp"
#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

namespace fs = std::filesystem;

class Rebuild : public StoreTest {
 protected:
  static constexpr std::uint64_t kObjects = 24;
  static constexpr std::uint64_t kPurged = 5;

  // The budget is so small that the store has merged tables, and flushed its catalog, in this run.
  void SetUp() override {
    options.disk_budget = 3 * kMiB;
    open();
    for (std::uint64_t i = 0; i < kObjects; ++i) {
      put(id_of(i), i == 0 ? kLarge : 1000 * i);
      if (i % 2 == 1) store->settle();
    }
    ASSERT_TRUE(purge(id_of(kPurged)));
    save_directory();
  }

  void expect_everything_kept() {
    for (std::uint64_t i = 0; i < kObjects; ++i) {
      ASSERT_EQ(has(id_of(i)), i != kPurged) << "object " << i << last_logged();
    }
    ASSERT_LE(bytes_on_disk(), options.disk_budget);
  }
  bool becomes_healthy() {
    return eventually([&] { return store->settle(), store->stats().disk_failure.empty(); });
  }
};

// RocksDB opens such a database without complaint, and would delete the tables that it has lost.
TEST_F(Rebuild, AManifestCutAtAnyLengthLosesNothing) {
  const std::uint64_t size = fs::file_size(file("MANIFEST"));
  const std::uint64_t step = size / (20 * test::stress_setting("ROUNDS", 1)) + 1;
  for (std::uint64_t length = 0; length < size; length += step) {
    restore_directory();
    fs::resize_file(file("MANIFEST"), length);
    open();
    ASSERT_NO_FATAL_FAILURE(expect_everything_kept()) << "cut at " << length;
  }
}

TEST_F(Rebuild, APowerLossAtAnyOperationOfARebuildLosesNothing) {
  for (std::uint64_t operations = 0;; ++operations) {
    restore_directory();
    fs::remove(file("MANIFEST"));
    disk.set(Fault::no_power, operations);
    open_unstarted();
    const bool was_interrupted = disk.faulty();
    lose_power();
    open();
    ASSERT_NO_FATAL_FAILURE(expect_everything_kept()) << "after " << operations;
    if (!was_interrupted) break;
  }
}

TEST_F(Rebuild, ARebuildThatFillsTheDiskIsFinishedOnceThereIsRoom) {
  for (std::uint64_t operations = 0;; operations += 5) {
    restore_directory();
    fs::remove(file("CURRENT"));
    disk.set(Fault::full, operations);
    open_unstarted();
    const bool was_interrupted = disk.faulty();
    disk.set(Fault::none);
    ASSERT_TRUE(becomes_healthy());
    start();
    ASSERT_NO_FATAL_FAILURE(expect_everything_kept()) << "after " << operations;
    if (!was_interrupted) break;
  }
}

TEST_F(Rebuild, AManifestLostWhileTheStoreRunsIsRebuiltWhenItReopens) {
  open();
  put(id_of(100), 5000);
  disk.set(Fault::write_errors);
  store->settle();
  fs::resize_file(file("MANIFEST"), 100);
  disk.set(Fault::none);
  ASSERT_TRUE(becomes_healthy());
  EXPECT_EQ(logged("rebuilding it"), 1);
  for (int run = 0; run < 2; ++run) {
    expect_everything_kept();
    EXPECT_TRUE(has(id_of(100)));
    open();
  }
}

TEST_F(Rebuild, TablesOfSizeClassesThatNoLongerExistAreKept) {
  options.bounds = {};
  fs::remove(file("MANIFEST"));
  open();
  expect_everything_kept();
}

TEST_F(Rebuild, RebuiltTablesAreMergedAndReclaimed) {
  fs::remove(file("MANIFEST"));
  open();
  for (std::uint64_t i = 100; i < 120; ++i) {
    put(id_of(i), 1000);
    store->settle();
  }
  expect_everything_kept();
  for (const Seen& object : scan()) store->remove(object.id);
  store->settle();
  EXPECT_EQ(body_bytes_on_disk(), 0);
}

TEST_F(Rebuild, AFileThatGivesReadErrorsIsReplaced) {
  for (const char* name : {"MANIFEST", "CURRENT", ".log", "sepia-journal", "sepia-store.copy"}) {
    SCOPED_TRACE(name);
    restore_directory();
    disk.make_unreadable(file(name));
    open_unstarted();
    ASSERT_TRUE(becomes_healthy());
    start();
    expect_everything_kept();
    EXPECT_GE(logged("damaged"), 1);
  }
}

TEST_F(Rebuild, ACatalogTableThatGivesReadErrorsIsReplaced) {
  open();
  store.reset();
  for (const auto& [path, size] : files(".sst")) {
    if (test::read_file(path).find("catalog") != std::string::npos) disk.make_unreadable(path);
  }
  open_unstarted();
  ASSERT_TRUE(becomes_healthy());
  start();
  expect_everything_kept();
  EXPECT_GE(logged("restoring it from the journal"), 1);
}

TEST_F(Rebuild, ATableThatKeepsGivingReadErrorsIsGivenUpWithItsObjects) {
  open();
  for (std::uint64_t i = 100; i < 110; ++i) put(id_of(i), 130 * kKiB - i);
  store->settle();
  for (const auto& [path, size] : files(".sst")) {
    if (test::read_file(path).find(content(id_of(100), 64)) != std::string::npos) {
      disk.make_unreadable(path);
    }
  }
  for (std::uint64_t i = 100; i < 103; ++i) {
    EXPECT_FALSE(load(id_of(i)));
    ASSERT_TRUE(becomes_healthy());
  }
  EXPECT_EQ(logged("cannot be read"), 1);
  EXPECT_FALSE(store->contains(id_of(103)));
  expect_everything_kept();
}

}  // namespace
}  // namespace sepia::store
