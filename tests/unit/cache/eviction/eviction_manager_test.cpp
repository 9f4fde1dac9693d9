// Tests the races between reserving room for a large body and committing or cancelling its fill.

#include "eviction/eviction_manager.hpp"

#include <gtest/gtest.h>

#include "support/temp_dir.hpp"

namespace sepia::cache {
namespace {

using namespace std::chrono_literals;

// A large body's reservation is handled on the policy's thread, at any point of its fill.
class Reservation : public testing::Test {
 protected:
  Reservation() {
    eviction_manager.start();
    eviction_manager.drain();
    fill->id = fill->resource = IdHasher(store->hash_seed()).resource("http://site.test/");
    fill->phase = Fill::Phase::streaming;
    fill->metadata = std::make_shared<const std::string>(
        ResponseMeta{.key = "http://site.test/", .status = 200}.encode());
    fills.lock(fill->id).add(fill);
  }
  void TearDown() override {
    eviction_manager.stop();
    store.reset();
  }

  void reserve(std::uint64_t size = 2 * kMiB) {
    eviction_manager.reserve(fill, {size, size, eviction::Occasion::miss});
    eviction_manager.drain();
  }
  // Does what CacheWriter does once the body is complete.
  void commit() {
    auto table = fills.lock(fill->id);
    store->stage(fill->id, *fill->metadata, Bytes(std::string("new")));
    table.remove(*fill);
  }

  test::TempDir directory;
  const Options options{.store = {.directory = directory / "cache", .disk_budget = 256 * kMiB}};
  FillTable fills;
  std::unique_ptr<store::Store> store = store::Store::open(options.store);
  EvictionManager eviction_manager{options, system_clock(), *store, fills};
  const std::shared_ptr<Fill> fill = std::make_shared<Fill>();
};

TEST_F(Reservation, AfterTheCommitKeepsTheNewObject) {
  commit();
  reserve();
  EXPECT_TRUE(store->contains(fill->id));
}

TEST_F(Reservation, OfACancelledFillTakesNoRoom) {
  store->stage(fill->id, *fill->metadata, Bytes(std::string("old")));
  fill->not_stored = http::NotStored::purged;
  reserve();
  EXPECT_TRUE(store->contains(fill->id));
  Stats stats;
  eviction_manager.report(stats);
  EXPECT_EQ(stats.admitted, 0U);
}

TEST_F(Reservation, KeepsTheOldObjectWhileThereIsRoomForBoth) {
  store->stage(fill->id, *fill->metadata, Bytes(std::string("old")));
  reserve();
  EXPECT_TRUE(store->contains(fill->id));
}

// If a commit could run meanwhile, the removal meant for the old object might remove the new one.
TEST_F(Reservation, BlocksCommitsWhileItRemovesTheOldObject) {
  std::future<void> committer;
  std::optional<std::future_status> during_removal;
  const auto when_freed = [&](void*) {
    committer = std::async(std::launch::async, [&] { fills.lock(fill->id); });
    during_removal = committer.wait_for(100ms);
  };
  store->stage(fill->id, *fill->metadata,
               Bytes(std::shared_ptr<void>(&committer, when_freed), "old"));
  reserve(store->capacity() - kMiB);  // Too much for the old object to stay beside it.
  EXPECT_EQ(during_removal, std::future_status::timeout);
  EXPECT_FALSE(store->contains(fill->id));
  store->remove(fill->id);
}

}  // namespace
}  // namespace sepia::cache
