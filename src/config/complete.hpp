#pragma once

// The last step of loading, after every source has been applied: validation across settings.

#include <map>
#include <string>

#include "sepia/config/settings.hpp"

#include "value.hpp"

namespace sepia::config {

// For each setting that was given, by key, the value from the source with the highest precedence.
using Given = std::map<std::string, Value>;

// Checks the settings against each other, reads the files that they name, and fills in derived
// fields. Throws Error with the place of the offending value.
void complete(Settings& settings, const Given& given);

}  // namespace sepia::config
