#pragma once

// How much memory a process holds and may hold, and giving freed memory back to the kernel.

#include <cstdint>
#include <filesystem>

#include <sys/types.h>

#include "sepia/util/unique_fd.hpp"

namespace sepia {

// The machine's memory, or the lowest limit on this process's cgroup and those above it if that is
// less. `root` stands for "/" in tests. Blocks.
std::uint64_t available_memory(const std::filesystem::path& root = "/");

// Reads one process's resident size. It keeps its file open, so it works while descriptors are
// short.
class ResidentSize {
 public:
  explicit ResidentSize(pid_t process);
  // In bytes. Zero if the process is gone or cannot be seen.
  std::uint64_t read() const;

 private:
  UniqueFd statm_;
};

// jemalloc returns freed memory only while a thread keeps allocating, so an idle process would keep
// its peak. These do it for all threads. They do nothing with another allocator.
void return_long_unused_memory();  // What has been free for about ten seconds.
void return_all_unused_memory();

}  // namespace sepia
