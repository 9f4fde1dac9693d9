#pragma once

// Statistics of a workload that depend on no policy: sizes, reuse, and the best possible hit
// ratios.

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "sepia/simulate/trace.hpp"

namespace sepia::simulate {

// The measures are those of Murta's thesis (UFMG, 1999). The size statistics leave out 304
// responses.
struct Profile {
  struct Sizes {
    Volume volume;
    std::uint64_t smallest = 0;
    std::uint64_t median = 0;
    std::uint64_t largest = 0;
  };
  struct SizeBand {
    std::uint64_t lower_bound = 0;
    Volume requests;
    Volume objects;  // Its bytes are those that count as unique.
  };
  struct Repeated {
    std::string url;  // Printable ASCII.
    std::uint64_t size = 0;
    std::uint64_t requests = 0;
    std::uint64_t repeated_bytes = 0;
  };

  Time first;
  Time last;
  std::uint64_t urls = 0;
  std::uint64_t unique_bytes = 0;
  Volume replayed;  // Every request, with 304s and the warm-up.
  std::uint64_t not_modified = 0;
  Sizes requests;
  Sizes objects;
  // By powers of two, from the smallest size present to the largest.
  std::vector<SizeBand> bands;
  // Shares of requested bytes in the smallest 80% of requests, the next 10% and the largest 10%.
  std::array<double, 3> byte_split{};
  // The slope of log P(size > x) on log x past 10,000 bytes, negated. Null with too few sizes.
  std::optional<double> tail_index;
  // Bounds that give each of three partitions a third of the requested bytes: as counted, and by
  // pareto_bounds() with the tail index.
  std::vector<std::uint64_t> equal_byte_bounds;
  std::vector<double> modelled_bounds;

  // Objects requested once, twice, three times, and more often, with their unique bytes. For a file
  // in ranges, that is how often its bytes were requested on average.
  std::array<Volume, 4> by_references{};
  // Distinct objects seen after each hundredth of the requests.
  std::vector<std::uint64_t> locality;
  // The objects whose repeats add up to the most bytes.
  std::vector<Repeated> heaviest;

  // Of the requests after the warm-up: all, those that an unlimited cache would hit, and those that
  // the logging proxy did hit.
  Volume counted;
  Volume ceiling;
  Volume logged_hits;
};

Profile profile_of(const Trace& trace, std::size_t warm_up = 0);

// Murta's Theorem 1: the inner bounds that give each class the same bytes, where sizes follow a
// Pareto distribution bounded by `smallest` and `largest`.
std::vector<double> pareto_bounds(double alpha, double smallest, double largest, int classes);

// For each capacity, how far hit ratio and byte hit ratio agree on what to keep. The cache is
// filled greedily once for each of them, and the result is the intersection over the union of the
// two sets of objects.
std::vector<double> objective_overlap(const Trace& trace,
                                      const std::vector<std::uint64_t>& capacities);

}  // namespace sepia::simulate
