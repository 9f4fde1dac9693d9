#pragma once

// The part of `sepia check-config` that looks at the machine and not only at the settings.

#include "sepia/config/settings.hpp"

namespace sepia::cli {

// Throws the Error with which `sepia serve` would refuse to start. It creates no file, and it
// accepts a port or a cache directory that is in use, so that it can run beside the proxy.
void check_startup(const config::Settings& settings);

}  // namespace sepia::cli
