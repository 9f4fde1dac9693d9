// Reads memory figures from /proc and the cgroup file system, and calls jemalloc's controls.

#include "sepia/util/process_memory.hpp"

#include <array>
#include <fstream>

#include <fcntl.h>
#include <fmt/format.h>

#include "sepia/util/text.hpp"

// jemalloc's, and null in a program with another allocator.
extern "C" [[gnu::weak]] int mallctl(const char*, void*, std::size_t*, void*, std::size_t);

namespace sepia {
namespace {

std::uint64_t page_size() {
  return ::sysconf(_SC_PAGESIZE);
}

// The lowest number in files of that name, in `group` and in each group above it. Inside a
// container the group's own directory is often mounted at the top, so missing ones are skipped.
std::uint64_t lowest_limit(const std::filesystem::path& mount, std::filesystem::path group,
                           const char* name) {
  std::uint64_t lowest = UINT64_MAX;
  for (;; group = group.parent_path()) {
    std::string word;
    std::ifstream(mount / group / name) >> word;
    lowest = std::min(lowest, parse_unsigned(word).value_or(UINT64_MAX));
    if (group.empty()) return lowest;
  }
}

}  // namespace

std::uint64_t available_memory(const std::filesystem::path& root) {
  std::uint64_t available = ::sysconf(_SC_PHYS_PAGES) * page_size();
  const std::filesystem::path mount = root / "sys/fs/cgroup";
  std::ifstream groups(root / "proc/self/cgroup");
  // Each line is "NUMBER:CONTROLLERS:PATH". Version 2 lists no controllers.
  for (std::string line; std::getline(groups, line);) {
    const auto fields = split(line, ':');
    if (fields.size() < 3) continue;
    const auto group =
        std::filesystem::path(line.substr(fields[0].size() + fields[1].size() + 2)).relative_path();
    if (fields[1].empty()) {
      available = std::min({available, lowest_limit(mount, group, "memory.max"),
                            lowest_limit(mount, group, "memory.high")});
    } else if (fields[1] == "memory") {
      available =
          std::min(available, lowest_limit(mount / "memory", group, "memory.limit_in_bytes"));
    }
  }
  return available;
}

ResidentSize::ResidentSize(pid_t process)
    : statm_(::open(fmt::format("/proc/{}/statm", process).c_str(), O_RDONLY | O_CLOEXEC)) {}

std::uint64_t ResidentSize::read() const {
  std::array<char, 128> text{};
  const ::ssize_t size = ::pread(statm_.get(), text.data(), text.size(), 0);
  if (size <= 0) return 0;
  const auto pages = split({text.data(), static_cast<std::size_t>(size)}, ' ');
  return pages.size() < 2 ? 0 : parse_unsigned(pages[1]).value_or(0) * page_size();
}

// In these names, 4096 stands for all arenas.
void return_long_unused_memory() {
  if (mallctl != nullptr) mallctl("arena.4096.decay", nullptr, nullptr, nullptr, 0);
}

void return_all_unused_memory() {
  if (mallctl != nullptr) mallctl("arena.4096.purge", nullptr, nullptr, nullptr, 0);
}

}  // namespace sepia
