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

// Bytes sent to clients in the date range, replayed or not.
std::uint64_t logged_bytes(const Results& results);
// The share of those that was replayed.
double coverage(const Results& results);
// Like format_percent(), but it never rounds to 0% or 100%.
std::string format_part_of_whole(double share);

// Sentences on what the figures assume, and on how the log could give better ones.
std::vector<std::string> notes_on(const Results& results);

inline constexpr std::string_view kTunnelBoundNote =
    "An upper bound: it assumes that all but a host's largest tunnel carried repeats that may be "
    "cached. Saving any of it needs decryption.";

}  // namespace sepia::simulate
