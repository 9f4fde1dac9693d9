#pragma once

// Divides limits.memory among the parts of the process whose size can be chosen.

#include "sepia/config/settings.hpp"

namespace sepia::config {

// The most that each part gets while memory is not short. The rest of the budget is for
// connections, the index, the settings and the program itself.
struct MemoryPlan {
  std::uint64_t budget = 0;
  std::uint64_t memory_tier = 0;
  std::uint64_t fills = 0;
  std::uint64_t buffers = 0;
  std::uint64_t write_queue = 0;
  std::uint64_t page_parser = 0;
};

// The sum of cache.memory_size and cache.fill_memory, counting only those that the site has set.
std::uint64_t memory_set_by_site(const Settings& settings);

// `available` is the machine's or the cgroup's memory. A size that the site has set is kept. A
// default size is lowered to fit a small budget.
MemoryPlan plan_memory(const Settings& settings, std::uint64_t available);

}  // namespace sepia::config
