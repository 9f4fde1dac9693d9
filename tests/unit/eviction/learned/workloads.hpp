#pragma once

// A workload and helpers that the tests of the `sepia` policy share.

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "random.hpp"
#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {

// The value of the part of an object's explanation whose label contains `part`.
inline double part_of(const TestCache& cache, std::string_view name, std::string_view part) {
  const Explanation explanation = cache->explain(id_of(name)).value();
  for (const auto& [label, value] : explanation.parts) {
    if (label.find(part) != std::string::npos) return value;
  }
  ADD_FAILURE() << "no part about " << part;
  return 0;
}

// Forty objects of 100 bytes share half of the requests; the other half never repeat. The policy
// trains on one hit in `thinning`. Returns the number of hits.
inline int replay_with_one_timers(TestCache& cache, int requests, std::uint64_t seed = 1,
                                  int thinning = 1) {
  Random random(seed);
  int hits = 0;
  for (int i = 0; i < requests; ++i) {
    const std::string name = random.below(2) == 0 ? fmt::format("http://a/hot/{}", random.below(40))
                                                  : fmt::format("http://a/cold/{}", random.next());
    if (cache.contains(name)) {
      cache->hit(id_of(name), ++hits % thinning == 0 ? Effort::full : Effort::bookkeeping_only);
    } else {
      cache.admit(name, 100, Occasion::miss);
    }
  }
  cache.victims();
  return hits;
}

inline TestCache full_of_popular_objects() {
  TestCache cache("sepia", 4000);
  replay_with_one_timers(cache, 2000);
  return cache;
}

}  // namespace sepia::eviction
