// Tests the store's account of its memory and descriptors, and resizing of the memory tier.

#include <sys/resource.h>

#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

using Resources = StoreTest;

TEST_F(Resources, MemoryIsReportedByPart) {
  options.memory_budget = 8 * kMiB;
  open();
  for (std::uint64_t i = 0; i < 1000; ++i) put(id_of(i), 1000);
  const MemoryUse queued = store->memory_use();
  EXPECT_GT(queued.memory_tier, 1000 * 1000);
  EXPECT_GT(queued.write_queue, 1000 * 1000);
  EXPECT_GT(queued.index, 1000 * 64);
  store->settle();
  const MemoryUse written = store->memory_use();
  EXPECT_EQ(written.write_queue, 0);
  EXPECT_GT(written.database, queued.database);
}

TEST_F(Resources, AShrunkMemoryTierLeavesItsObjectsOnDiskAndCanGrowAgain) {
  options.memory_budget = 8 * kMiB;
  open();
  for (std::uint64_t i = 0; i < 100; ++i) put(id_of(i), 10000);
  store->set_memory_budget(100 * kKiB);
  EXPECT_LE(store->memory_use().memory_tier, 100 * kKiB);
  store->set_memory_budget(8 * kMiB);
  for (std::uint64_t i = 0; i < 100; ++i) EXPECT_TRUE(has(id_of(i)));
  EXPECT_GT(store->memory_use().memory_tier, 100 * 10000);
}

TEST_F(Resources, OpenDescriptorsStayWithinTheStatedBound) {
  const auto open_descriptors = [] {
    return static_cast<std::uint64_t>(
        std::ranges::distance(std::filesystem::directory_iterator("/proc/self/fd")));
  };
  const std::uint64_t before = open_descriptors();
  rlimit usual{};
  ::getrlimit(RLIMIT_NOFILE, &usual);
  const rlimit few{128, usual.rlim_max};
  ::setrlimit(RLIMIT_NOFILE, &few);
  open();
  ::setrlimit(RLIMIT_NOFILE, &usual);

  for (std::uint64_t i = 0; i < 60; ++i) {
    put(id_of(i), 100);
    store->settle();
  }
  for (std::uint64_t i = 0; i < 60; ++i) EXPECT_TRUE(has(id_of(i)));
  EXPECT_GT(files(".sst").size(), store->max_descriptors());
  EXPECT_LE(open_descriptors() - before, store->max_descriptors());
}

}  // namespace
}  // namespace sepia::store
