// The default memory budget, and each part's share of it.

#include "sepia/config/memory_plan.hpp"

#include <algorithm>

namespace sepia::config {

std::uint64_t memory_set_by_site(const Settings& settings) {
  const auto if_set = [&](const std::string& key, std::uint64_t size) {
    return settings.origins.contains(key) ? std::min(size, kGiB * kGiB) : 0;
  };
  return if_set("cache.memory_size", settings.cache.store.memory_budget) +
         if_set("cache.fill_memory", settings.cache.fill_memory);
}

MemoryPlan plan_memory(const Settings& settings, std::uint64_t available) {
  // The last quarter is left for socket buffers and the page cache, which a cgroup is charged for.
  // Sizes that were set need a margin, since parts start to shrink before the budget is reached.
  const std::uint64_t set = memory_set_by_site(settings);
  const std::uint64_t for_set_sizes = set == 0 ? 0 : set + set / 4 + 256 * kMiB;
  const std::uint64_t budget =
      settings.memory_limit.value_or(std::max(available - available / 4, for_set_sizes));

  const auto fit = [&](const std::string& key, std::uint64_t size, std::uint64_t divisor) {
    return settings.origins.contains(key) ? size : std::min(size, budget / divisor);
  };
  // Larger buffers only make transfers cheaper, so a large budget needs no more of them.
  constexpr std::uint64_t kMaxBuffers = 128 * kMiB;
  const cache::Options& cache = settings.cache;
  return {.budget = budget,
          .memory_tier = fit("cache.memory_size", cache.store.memory_budget, 2),
          .fills = fit("cache.fill_memory", cache.fill_memory, 8),
          .buffers = std::min(kMaxBuffers, budget / 8),
          .write_queue = budget / 8,
          .page_parser = fit("analysis.memory_limit", cache.analysis.memory_limit, 2)};
}

}  // namespace sepia::config
