#pragma once

// One run of the simulator: replays a trace through one policy at one capacity.

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "sepia/eviction/options.hpp"
#include "sepia/simulate/pages.hpp"
#include "sepia/simulate/trace.hpp"

namespace sepia::simulate {

struct ReplayOptions {
  eviction::Options eviction;
  std::uint64_t capacity = 0;
  // Watermarks, as shares of the capacity. An insertion that would pass the high mark evicts down
  // to the low one.
  double high_mark = 1;
  double low_mark = 1;
  std::uint32_t overhead = 0;  // Charged for each stored object.
  std::size_t warm_up = 0;     // Requests that are replayed but not counted.
};

// Murta's measures, for a whole cache or one size class. Times are counted in requests.
struct Measures {
  Volume requests;
  // Requests that were answered wholly from the cache, and all the bytes that came from it.
  Volume hits;
  Volume resident;  // At the end.
  std::uint64_t insertions = 0;
  std::uint64_t too_large = 0;
  std::uint64_t refused = 0;

  std::uint64_t evictions = 0;
  std::uint64_t residence_time = 0;  // Summed over evictions, from insertion.
  std::uint64_t idle_time = 0;       // Summed over evictions, from the last request.

  // These three are counted in the inserted object's size class. Evictions and their times, above,
  // are counted in the victim's.
  std::uint64_t replacements = 0;  // Insertions that had to evict.
  // The number of victims of those insertions.
  std::uint64_t displaced = 0;
  // Evictions made although the cache as a whole had room.
  std::uint64_t fragmentation_evictions = 0;

  double hit_ratio() const { return ratio(hits.count, requests.count); }
  double byte_hit_ratio() const { return ratio(hits.bytes, requests.bytes); }
  double mean_hit_size() const { return ratio(hits.bytes, hits.count); }
  double mean_request_size() const { return ratio(requests.bytes, requests.count); }
  double evictions_per_replacement() const { return ratio(displaced, replacements); }
  Measures& operator+=(const Measures& other);
};

struct Run {
  // One for each class that the bounds make, even under a policy that ranks the cache as one.
  struct Partition {
    std::uint64_t lower_bound = 0;
    std::uint64_t capacity = 0;  // Zero unless shares are fixed.
    Measures measures;
  };
  std::string policy;
  std::uint64_t capacity = 0;
  std::uint64_t high_mark = 0;
  std::uint64_t low_mark = 0;
  std::uint64_t used = 0;           // At the end, with overheads.
  std::uint64_t most_objects = 0;   // The most that were stored at one time.
  std::uint64_t largest_whole = 0;  // The largest object that was stored whole.
  Measures total;
  std::vector<Partition> partitions;
  double cpu_seconds = 0;
};

// Replays the trace through a new policy object, on this thread. `advance` is called with the size
// of each finished batch of requests. Throws Error if the eviction options are wrong.
Run replay(const Trace& trace, const Pages& pages, const ReplayOptions& options,
           const std::function<void(std::size_t)>& advance = {});

}  // namespace sepia::simulate
