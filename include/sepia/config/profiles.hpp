#pragma once

// The download profiles that are built into the program, from the files in config/profiles.

#include <vector>

#include "sepia/cache/options.hpp"

namespace sepia::config {

// In the order of their names. Thread-safe.
const std::vector<cache::Profile>& built_in_profiles();

}  // namespace sepia::config
