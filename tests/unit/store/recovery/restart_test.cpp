// Tests reopening a store: loading the index, changed settings, and directories that are refused.

#include <sys/stat.h>

#include "sepia/util/error.hpp"

#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

class Restart : public StoreTest {
 protected:
  std::string refusal() {
    try {
      Store::open(options);
    } catch (const Error& error) {
      return error.what();
    }
    return "opened";
  }
  void discover(ObjectId resource) {
    await<bool>([&](const auto& done) { store->discover(resource, [done] { done(true); }); });
  }
};

TEST_F(Restart, ObjectsAreRestoredOldestFirstUnderTheSameSeed) {
  open();
  const std::uint64_t seed = store->hash_seed();
  for (std::uint64_t i = 0; i < 1200; ++i) put(id_of(i), i);
  open();
  put(id_of(1200), 1200);
  open();
  ASSERT_EQ(restored.size(), 1201);
  for (std::uint64_t i = 0; i <= 1200; ++i) ASSERT_EQ(restored[i].id, id_of(i));
  EXPECT_EQ(store->hash_seed(), seed);
  EXPECT_TRUE(store->stats().index_loaded);

  options.directory = temp / "other";
  open();
  EXPECT_NE(store->hash_seed(), seed);
}

TEST_F(Restart, DiscoverServesAnObjectBeforeTheIndexLoads) {
  open();
  put(id_of(1, 3), 100);
  open_unstarted();
  std::vector<Variant> entries;
  EXPECT_FALSE(store->find(id_of(1), entries));
  discover(id_of(1));
  EXPECT_THAT(variants(id_of(1)), ElementsAre(id_of(1, 3)));
  EXPECT_TRUE(has(id_of(1, 3)));
  store->update(*load(id_of(1, 3)), "new");
  start();
  EXPECT_THAT(restored, ElementsAre(Seen{id_of(1, 3), 100, "new", ""}));
}

TEST_F(Restart, ChangesBeforeTheIndexLoadsWinOverWhatWasStored) {
  open();
  for (std::uint64_t i = 1; i <= 5; ++i) put(id_of(i, 1), 100);
  open_unstarted();
  EXPECT_TRUE(purge(id_of(1)));
  store->remove(id_of(2, 1));
  put(id_of(3, 1), 200, 33);
  store->stage(id_of(4, 1), "", {});
  store->remove(id_of(4, 1));
  discover(id_of(2));
  start();
  for (int run = 0; run < 2; ++run) {
    EXPECT_EQ(store->stats().objects, 2);
    EXPECT_EQ(verify(id_of(3, 1)), 33);
    EXPECT_TRUE(has(id_of(5, 1)));
    open();
  }
}

TEST_F(Restart, NothingIsReclaimedBeforeTheIndexLoads) {
  open();
  put(id_of(1), kLarge);
  options.disk_budget = 100 * kKiB;
  open_unstarted();
  put(id_of(2), 100);
  store->settle();
  start();
  EXPECT_TRUE(has(id_of(1)));
}

TEST_F(Restart, ObjectsSurviveOtherBoundsAndASmallerBudget) {
  open();
  const auto size_of = [](std::uint64_t i) { return std::size_t{400} << (i % 13); };
  for (std::uint64_t i = 0; i < 26; ++i) put(id_of(i), size_of(i));
  for (const auto& bounds : {std::vector<std::uint64_t>{}, {10, 20, 30, 40, 50, 60, 5000}}) {
    options.bounds = bounds;
    options.disk_budget = 4 * kMiB;
    open();
    for (std::uint64_t i = 0; i < 13; ++i) store->remove(id_of(i));
    store->settle();
    for (std::uint64_t i = 13; i < 26; ++i) EXPECT_TRUE(has(id_of(i)));
    EXPECT_LE(bytes_on_disk(), options.disk_budget);
    EXPECT_EQ(store->stats().classes.size(), bounds.size() + 1);
  }
}

TEST_F(Restart, NamedStateIsKept) {
  open();
  EXPECT_FALSE(store->load_state("policy"));
  store->save_state("policy", "old");
  store->save_state("policy", content(1, 300000));
  store->save_state("../empty", "");
  open();
  EXPECT_TRUE(store->load_state("policy") == content(1, 300000));
  EXPECT_EQ(store->load_state("../empty"), "");
}

TEST_F(Restart, ANewerFormatIsRefusedAndLeftUntouched) {
  open();
  put(id_of(1), 100);
  store.reset();
  temp.write("cache/sepia-store", "sepia-store 2\nwhatever comes next\n");
  const auto snapshot = [&] {
    std::map<std::filesystem::path, std::string> contents;
    for (const auto& [path, size] : files()) contents[path] = test::read_file(path);
    return contents;
  };
  const auto before = snapshot();
  EXPECT_THAT(refusal(), HasSubstr("has format version 2"));
  EXPECT_TRUE(snapshot() == before);
}

TEST_F(Restart, ALockedOrUnusableDirectoryIsRefused) {
  open();
  EXPECT_THAT(refusal(), HasSubstr("is locked"));
  options.directory = temp.write("file", "") / "cache";
  EXPECT_THAT(refusal(), HasSubstr("cannot create the cache directory"));
  options.directory = temp.write("taken/sepia-store", "my notes").parent_path();
  EXPECT_THAT(refusal(), HasSubstr("is not a Sepia cache's file"));
  EXPECT_EQ(test::read_file(temp / "taken/sepia-store"), "my notes");
  options.bounds = {5, 5};
  EXPECT_THAT(refusal(), HasSubstr("must ascend"));
}

TEST_F(Restart, TheStoreIsPrivateAndOtherFilesAreLeftAlone) {
  using std::filesystem::perms;
  const auto mode = [&](const char* name) { return status(temp / name).permissions(); };
  open();
  EXPECT_EQ(mode("cache"), perms::owner_all);

  const std::array names{"shared/000001.sst", "shared/CURRENT", "shared/sepia-db/notes.txt"};
  for (const char* name : names) temp.write(name, "mine");
  ::chmod((temp / "shared").c_str(), 0755);
  options.directory = temp / "shared";
  for (int run = 0; run < 3; ++run) {
    open();
    put(id_of(1), 100);
    store.reset();
    temp.write("shared/sepia-db/CURRENT", "damaged");
    // The second start then rebuilds the database, and the third sets it aside.
    if (run == 1) temp.write("shared/sepia-db/sepia-journal", "damaged");
  }
  EXPECT_EQ(logged("the cache is damaged"), 2);
  for (const char* name : names) EXPECT_EQ(test::read_file(temp / name), "mine");
  EXPECT_EQ(mode("shared"), perms{0755});
  EXPECT_EQ(mode("shared/sepia-db"), perms::owner_all);
  EXPECT_EQ(mode("shared/sepia-db.damaged"), perms::owner_all);
  EXPECT_EQ(mode("shared/sepia-store"), perms{0600});
}

}  // namespace
}  // namespace sepia::store
