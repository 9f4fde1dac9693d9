#pragma once

// Squid's result tags and hierarchy codes, as the access log writes them.

#include <array>
#include <string_view>

#include "sepia/telemetry/outcome.hpp"

namespace sepia::telemetry {

// A result tag's prefix, name and suffix, to be written one after another.
std::array<std::string_view, 3> result_tag_parts(const Outcome& outcome);

// Squid's hierarchy code, such as HIER_DIRECT.
std::string_view hierarchy_code(NextHop next_hop);

}  // namespace sepia::telemetry
