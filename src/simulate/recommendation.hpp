#pragma once

// How the simulator chooses the policy and cache size that it recommends.

#include <cstdint>
#include <string>

#include "sepia/simulate/simulation.hpp"

namespace sepia::simulate {

// The recommended size is the smallest that reaches this share of the best score.
inline constexpr double kGoodEnough = 0.9;

// The hit ratio, the byte hit ratio or their mean.
double score(const Measures& measures, eviction::Objective objective);

// Picks the policy with the best mean score over all sizes, then its size. Returns a run's index.
std::size_t recommend(const Results& results);

// Why the recommended run is no basis for advice, or an empty string.
std::string why_unreliable(const Results& results);

}  // namespace sepia::simulate
