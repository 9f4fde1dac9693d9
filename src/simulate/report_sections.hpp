#pragma once

// The functions that write the body of each section of the HTML report.

#include "sepia/simulate/simulation.hpp"

#include "html.hpp"

namespace sepia::simulate {

Html sizes_section(const Results& results);
Html map_section(const Results& results);
Html partitions_section(const Results& results);
Html workload_section(const Results& results);
Html input_section(const Results& results);

}  // namespace sepia::simulate
