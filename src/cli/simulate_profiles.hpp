#pragma once

// Tells the simulator what the proxy's built-in download profiles and signing schemes do.

#include "sepia/simulate/simulation.hpp"

namespace sepia::cli {

// Makes the simulator key URLs as a proxy with every profile would, and name the profile that
// covers a tunnelled host.
void use_built_in_profiles(simulate::Settings& settings);

}  // namespace sepia::cli
