#pragma once

// How the simulator chooses the policy and cache size that it recommends.

#include <cstdint>

#include "sepia/simulate/simulation.hpp"

namespace sepia::simulate {

// The recommended size is the smallest that reaches this share of the best score.
inline constexpr double kGoodEnough = 0.9;

// The hit ratio, the byte hit ratio or their mean.
double score(const Measures& measures, eviction::Objective objective);

// Picks the policy with the best mean score over all sizes, then its size. Returns a run's index.
std::size_t recommend(const Results& results);

// The proxy's cache.size that leaves `capacity` bytes for objects, in whole MiB.
std::uint64_t disk_budget_for(std::uint64_t capacity);

}  // namespace sepia::simulate
