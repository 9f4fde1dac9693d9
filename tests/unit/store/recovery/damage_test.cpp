// Tests particular kinds of damage to stored files, including two files at once.

#include <random>

#include "support/stress.hpp"
#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

namespace fs = std::filesystem;

class Damage : public StoreTest {
 protected:
  // The table in which `text` is stored, and its offset there.
  std::pair<fs::path, std::size_t> locate(std::string_view text) {
    for (const auto& [path, size] : files(".sst")) {
      const std::size_t offset = test::read_file(path).find(text);
      if (offset != std::string::npos) return {path, offset};
    }
    throw std::runtime_error("not in any table");
  }
  auto locate_body(ObjectId id) { return locate(content(id, 64)); }

  void expect_a_working_store() {
    put(id_of(999), 5000);
    store->settle();
    EXPECT_EQ(store->stats().disk_failure, "");
    const std::uint64_t objects = store->stats().objects;
    open();
    EXPECT_TRUE(has(id_of(999)));
    EXPECT_EQ(store->stats().objects, objects);
    EXPECT_LE(bytes_on_disk(), options.disk_budget);
  }
};

TEST_F(Damage, AFlippedBitCostsOneObject) {
  open();
  for (std::uint64_t i = 0; i < 4; ++i) put(id_of(i), i < 2 ? 9000 : kLarge);
  store->settle();
  for (const ObjectId id : {id_of(0), id_of(2)}) {
    const auto [path, offset] = locate_body(id);
    flip_bit(path, offset + 100);
    EXPECT_FALSE(verify(id));
    EXPECT_FALSE(store->contains(id));
  }
  EXPECT_THAT(lost(), ElementsAre(id_of(0), id_of(2)));
  EXPECT_EQ(store->stats().read_errors, 2);
  EXPECT_GE(logged("is damaged"), 1);
  EXPECT_TRUE(has(id_of(1)));
  EXPECT_TRUE(has(id_of(3)));
  expect_a_working_store();
}

TEST_F(Damage, AnObjectThatLacksAFileIsNeverFound) {
  open();
  put(id_of(1), 3 * kMiB);
  put(id_of(2), 9000);
  put(id_of(3), 100);
  store.reset();
  fs::remove(locate(content(id_of(1), 3 * kMiB).substr(2 * kMiB, 300)).first);
  fs::resize_file(locate_body(id_of(2)).first, 5000);
  open();
  EXPECT_EQ(logged("missing or cut short"), 2);
  ASSERT_EQ(restored.size(), 1);
  EXPECT_TRUE(has(id_of(3)));
  EXPECT_LT(body_bytes_on_disk(), 2000);
  expect_a_working_store();
}

TEST_F(Damage, AFileThatCannotBeCopiedIsGivenUpWithItsObjects) {
  options.disk_budget = 400 * kKiB;
  open();
  for (std::uint64_t i = 0; i < 3; ++i) put(id_of(i), 100000);
  store->settle();
  const auto [path, offset] = locate_body(id_of(0));
  flip_bit(path, offset);
  store->remove(id_of(1));
  put(id_of(3), 140000);
  store->settle();
  EXPECT_THAT(lost(), UnorderedElementsAre(id_of(0), id_of(2)));
  EXPECT_FALSE(fs::exists(path));
  EXPECT_TRUE(has(id_of(3)));
  expect_a_working_store();
}

TEST_F(Damage, ADamagedCatalogIsRestoredFromTheJournal) {
  open();
  for (std::uint64_t i = 0; i < 900; ++i) put(id_of(i), 10);
  open();
  store.reset();
  const fs::path catalog = locate("catalog").first;
  flip_bit(catalog, fs::file_size(catalog) / 2);
  open();
  EXPECT_EQ(logged("catalog is damaged"), 1);
  EXPECT_EQ(restored.size(), 900);
  expect_a_working_store();
  EXPECT_EQ(logged("catalog is damaged"), 1);
}

// The first release wrote no journal, so this is also the first start after an upgrade.
TEST_F(Damage, ADamagedCatalogWithoutAJournalLosesOnlyTheUnreadablePart) {
  constexpr std::uint64_t kObjects = 5000;
  open();
  for (std::uint64_t i = 0; i < kObjects; ++i) put(id_of(i), 10);
  open();
  for (std::uint64_t i = 0; i < 50; ++i) ASSERT_TRUE(purge(id_of(i)));
  store.reset();
  const fs::path catalog = locate("catalog").first;
  flip_bit(catalog, fs::file_size(catalog) / 4);
  fs::remove(file("sepia-journal"));
  open();
  EXPECT_EQ(logged("1 unreadable parts of it are lost"), 1) << last_logged();
  EXPECT_GT(restored.size(), kObjects * 9 / 10);
  EXPECT_LT(restored.size(), kObjects - 50);
  for (std::uint64_t i = 0; i < 50; ++i) EXPECT_FALSE(store->contains(id_of(i)));
  expect_a_working_store();
}

TEST_F(Damage, APurgeThatMeetsADamagedCatalogRepairsItAndSucceeds) {
  open();
  put(id_of(1), 10);
  put(id_of(2), 10);
  open();
  flip_bit(locate("catalog").first, 0);
  EXPECT_TRUE(purge(id_of(1)));
  EXPECT_EQ(logged("catalog is damaged"), 1);
  lose_power();
  open();
  EXPECT_FALSE(store->contains(id_of(1)));
  EXPECT_TRUE(has(id_of(2)));
}

TEST_F(Damage, AStoreThatHasLostBothCopiesOfAFileIsSetAsideWithinTheBudget) {
  options.disk_budget = 2 * kMiB;
  const fs::path marker = options.directory / "sepia-store";
  const fs::path copy = options.directory / "sepia-db/sepia-store.copy";
  const fs::path journal = options.directory / "sepia-db/sepia-journal";
  std::string first_marker;
  const std::vector<std::pair<std::function<void()>, fs::path>> harms{
      {[&] { std::ofstream(marker) << first_marker; }, copy},
      {[&] { flip_bit(file("MANIFEST"), 40); }, journal},
      {[&] { fs::remove(file("CURRENT")); }, journal},
      {[&] { fs::resize_file(marker, 22); }, copy},
      {[&] { fs::remove(marker); }, copy},
  };
  open();
  first_marker = test::read_file(marker);
  for (std::size_t i = 0; i < harms.size(); ++i) {
    open();
    put(id_of(1), kLarge);
    store.reset();
    harms[i].first();
    fs::remove(harms[i].second);
    open();
    EXPECT_EQ(logged("starting with an empty one"), i + 1);
    EXPECT_THAT(restored, IsEmpty());
    EXPECT_LT(bytes_on_disk(), options.disk_budget / 50);
  }
  expect_a_working_store();
}

TEST_F(Damage, AMarkerFromABackupIsReplacedByItsCopy) {
  open();
  const std::string old_marker = test::read_file(options.directory / "sepia-store");
  open();
  put(id_of(1), 100);
  store.reset();
  std::ofstream(options.directory / "sepia-store") << old_marker;
  open();
  EXPECT_EQ(logged("restored from its copy"), 1);
  expect_a_working_store();
  EXPECT_TRUE(has(id_of(1)));
}

TEST_F(Damage, AFlippedBitInTheMarkerIsRepairedEvenIfItLooksLikeANewerVersion) {
  open();
  put(id_of(1), 100);
  const std::size_t version_digit = std::strlen("sepia-store ");
  for (const std::size_t offset : {std::size_t{0}, version_digit, std::size_t{22}}) {
    store.reset();
    flip_bit(options.directory / "sepia-store", offset, 1);
    open();
    EXPECT_TRUE(has(id_of(1)));
  }
  EXPECT_EQ(logged("has a flipped bit"), 3);
}

TEST_F(Damage, APurgeThatTheLogLosesIsRestoredFromTheJournal) {
  const std::vector<std::function<void(const fs::path&)>> harms{
      [](const fs::path& log) { fs::remove(log); },
      [](const fs::path& log) { fs::resize_file(log, 10); },
      [](const fs::path& log) { flip_bit(log, 10); },
  };
  for (std::size_t i = 0; i < 2 * harms.size(); ++i) {
    open();
    put(id_of(1), 100);
    put(id_of(2), 100);
    open();
    // A purge writes nothing if the object is gone already.
    if (i % 2 == 1) store->remove(id_of(1));
    store->settle();
    ASSERT_TRUE(purge(id_of(1)));
    store.reset();
    harms[i / 2](files(".log").begin()->first);
    open();
    EXPECT_FALSE(store->contains(id_of(1))) << i;
    EXPECT_TRUE(has(id_of(2))) << i;
    EXPECT_EQ(logged("missing its latest changes"), i + 1);
  }
  expect_a_working_store();
}

TEST_F(Damage, APurgeHoldsWhicheverTwoOfItsThreeRecordsAreLost) {
  open();
  put(id_of(1), 100);
  put(id_of(2), 100);
  open();
  const std::uint64_t journal_before = fs::file_size(file("sepia-journal"));
  ASSERT_TRUE(purge(id_of(1)));
  save_directory();
  for (const std::string_view survivor : {".log", "sepia-journal", "sepia-stamp"}) {
    restore_directory();
    if (survivor != ".log") fs::remove(file(".log"));
    if (survivor != "sepia-journal") fs::resize_file(file("sepia-journal"), journal_before);
    if (survivor != "sepia-stamp") fs::remove(file("sepia-stamp"));
    open();
    EXPECT_FALSE(store->contains(id_of(1))) << survivor;
    // The stamp alone only shows that something was lost, so the store starts empty.
    EXPECT_EQ(has(id_of(2)), survivor != "sepia-stamp");
    EXPECT_EQ(logged("has lost changes"), survivor == "sepia-stamp" ? 1 : 0);
  }
}

// The log goes on after the part that is lost, so the catalog has a hole and not a lost end.
TEST_F(Damage, APurgeThatTheManifestLosesIsRestoredFromTheJournal) {
  options.disk_budget = kMiB;  // For a short log, which is soon turned into a table.
  open();
  for (std::uint64_t i = 0; i < 3; ++i) put(id_of(i), 100);
  open();
  const auto [manifest, size_before] = *files("MANIFEST").begin();
  std::map<fs::path, std::string> tables;
  for (const auto& [path, size] : files(".sst")) tables[path] = test::read_file(path);

  ASSERT_TRUE(purge(id_of(1)));
  const fs::path first_log = files(".log").begin()->first;
  for (std::uint64_t i = 10; fs::exists(first_log); store->settle()) {
    for (const std::uint64_t end = i + 50; i < end; ++i) put(id_of(i), 1);
  }
  ASSERT_TRUE(purge(id_of(2)));
  store.reset();
  fs::resize_file(manifest, size_before);
  for (const auto& [path, bytes] : tables) std::ofstream(path, std::ios::binary) << bytes;
  open();
  EXPECT_FALSE(store->contains(id_of(1)));
  EXPECT_FALSE(store->contains(id_of(2)));
  EXPECT_TRUE(has(id_of(0)));
  EXPECT_TRUE(has(id_of(10)));
  EXPECT_GE(logged("restoring it from the journal"), 1);
}

// A table's footer is the one part that no checksum covers.
TEST_F(Damage, AFlippedBitInATableFooterCostsAtMostThatTable) {
  constexpr std::size_t kFooterBits = 53 * 8;
  open();
  put(id_of(1), 9000);
  put(id_of(2), 100);
  open();
  save_directory();
  const std::size_t step = test::stress_setting("ROUNDS", 1) > 1 ? 1 : 17;
  for (const fs::path& table : {locate_body(id_of(1)).first, locate("catalog").first}) {
    for (std::size_t bit = 0; bit < kFooterBits; bit += step) {
      SCOPED_TRACE(fmt::format("{}, bit {}", table.string(), bit));
      restore_directory();
      flip_bit(table, fs::file_size(table) - 1 - bit / 8, static_cast<int>(bit % 8));
      open();
      const bool served = has(id_of(1));
      EXPECT_EQ(store->contains(id_of(1)), served);
      EXPECT_TRUE(has(id_of(2)));
      EXPECT_EQ(store->stats().disk_failure, "");
    }
  }
}

TEST_F(Damage, DamagedStateIsIgnored) {
  open();
  store->save_state("policy", "some state");
  store->settle();
  flip_bit(files("sepia-state").begin()->first, 10);
  EXPECT_FALSE(store->load_state("policy"));
}

TEST_F(Damage, NoHarmToAnyFileGivesAWrongByteOrStopsTheStore) {
  constexpr std::uint64_t kObjects = 30;
  open();
  for (std::uint64_t i = 0; i < kObjects; ++i) {
    store->annotate(*put(id_of(i), 300 * i), "note");
    if (i == kObjects / 2) open();
  }
  save_directory();

  std::mt19937_64 random(GTEST_FLAG_GET(shuffle) ? testing::UnitTest::GetInstance()->random_seed()
                                                 : 1);
  for (const auto& [path, size] : files()) {
    for (int harm = 0; harm < 3 && size != 0; ++harm) {
      const std::size_t offset = random() % size;
      SCOPED_TRACE(fmt::format("{}, harm {} at {}", path.string(), harm, offset));
      restore_directory();
      if (harm == 0) fs::remove(path);
      if (harm == 1) fs::resize_file(path, offset);
      if (harm == 2) flip_bit(path, offset, static_cast<int>(random() % 8));
      open();
      for (std::uint64_t i = 0; i < kObjects; ++i) {
        const bool served = has(id_of(i));
        EXPECT_EQ(store->contains(id_of(i)), served);
      }
      expect_a_working_store();
    }
  }
}

}  // namespace
}  // namespace sepia::store
