// Divides a cache's capacity among its partitions by their fixed shares.

#include "part/partition_layout.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sepia::eviction {

PartitionLayout::PartitionLayout(const std::vector<std::uint64_t>& bounds,
                                 const std::vector<double>& shares, std::uint64_t capacity)
    : capacity_(capacity), fixed_(!shares.empty() || bounds.empty()), stats_(bounds.size() + 1) {
  for (std::size_t i = 0; i < bounds.size(); ++i) stats_[i + 1].lower_bound = bounds[i];
  if (!fixed_) return;

  const long double total = std::accumulate(shares.begin(), shares.end(), 0.0L);
  std::uint64_t left = capacity;
  for (std::size_t i = 0; i < bounds.size(); ++i) {
    const long double bytes = std::round(static_cast<long double>(capacity) * shares[i] / total);
    stats_[i].capacity = static_cast<std::uint64_t>(std::min<long double>(bytes, left));
    left -= stats_[i].capacity;
  }
  stats_.back().capacity = left;
}

}  // namespace sepia::eviction
