#pragma once

// The default policy, `sepia`, managing a whole cache. It evicts the object with the least
// predicted value per byte, from any partition, and refuses an incoming object that is worth less
// than its victims.

#include <memory>

#include "sepia/eviction/policy.hpp"

#include "part/partition_layout.hpp"

namespace sepia::eviction {

std::unique_ptr<Policy> make_learned_cache(const Options& options, const PartitionLayout& layout);

}  // namespace sepia::eviction
