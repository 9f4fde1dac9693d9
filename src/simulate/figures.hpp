#pragma once

// Number formatting and small calculations that the terminal table and the HTML report share.

#include <cstdint>
#include <string>
#include <vector>

#include "sepia/simulate/simulation.hpp"

namespace sepia::simulate {

// "1,234,567".
std::string format_count(std::uint64_t count);
// "42.3%", from a ratio.
std::string format_percent(double share);
// "4%" or "0.25%": a capacity as a share of the trace's unique bytes.
std::string format_share(const Results& results, std::uint64_t capacity);
// "2 KiB to 16 KiB".
std::string format_partition(const Run& run, std::size_t partition);

// Indexes into Results::capacities, smallest first.
std::vector<std::size_t> ascending_capacities(const Results& results);

// Bytes in the date range, replayed or not.
std::uint64_t logged_bytes(const Results& results);

}  // namespace sepia::simulate
