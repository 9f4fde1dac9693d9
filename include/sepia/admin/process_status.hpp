#pragma once

// What the admin listener reports about the process as a whole.

#include <cstdint>

namespace sepia::admin {

// In bytes. `used` is the resident size of the process and its page parser, and the rest are parts
// of it. What they leave over is connections, the eviction policy, the settings and the program.
struct MemoryReport {
  std::uint64_t budget = 0;
  std::uint64_t used = 0;
  std::uint64_t buffers = 0;
  std::uint64_t fills = 0;
  std::uint64_t memory_tier = 0;
  std::uint64_t index = 0;
  std::uint64_t write_queue = 0;
  std::uint64_t page_parser = 0;
  bool is_exhausted = false;  // New connections are being refused for lack of memory.
};

struct ProcessStatus {
  MemoryReport memory;
  bool dns_works = true;
};

}  // namespace sepia::admin
