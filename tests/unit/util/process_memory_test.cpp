// Tests the reading of memory limits from both versions of the cgroup file system.

#include "sepia/util/process_memory.hpp"

#include <fstream>

#include <gtest/gtest.h>

#include "sepia/util/units.hpp"

#include "support/temp_dir.hpp"

namespace sepia {
namespace {

class AvailableMemory : public testing::Test {
 protected:
  void put(const std::string& path, std::string_view text) {
    std::filesystem::create_directories((root / path).parent_path());
    std::ofstream(root / path) << text << "\n";
  }

  test::TempDir root;
};

TEST_F(AvailableMemory, IsTheMachinesWithoutALimit) {
  put("proc/self/cgroup", "0::/a");
  put("sys/fs/cgroup/a/memory.max", "max");
  EXPECT_EQ(available_memory(root.path()),
            static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE)));
}

TEST_F(AvailableMemory, IsTheLowestLimitOnTheWayToTheTop) {
  put("proc/self/cgroup", "0::/system.slice/sepia.service");
  put("sys/fs/cgroup/system.slice/sepia.service/memory.max", "300000000");
  put("sys/fs/cgroup/system.slice/memory.high", "200000000");
  EXPECT_EQ(available_memory(root.path()), 200'000'000U);
}

TEST_F(AvailableMemory, FindsTheLimitOfAVersion1Container) {
  put("proc/self/cgroup", "5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc\n0::/");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "268435456");
  EXPECT_EQ(available_memory(root.path()), 256 * kMiB);
}

}  // namespace
}  // namespace sepia
