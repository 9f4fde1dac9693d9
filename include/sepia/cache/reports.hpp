#pragma once

// The statistics, explanations and purge results that the cache reports to the admin API.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "sepia/eviction/policy.hpp"
#include "sepia/http/storability.hpp"
#include "sepia/semantics/analyzer.hpp"
#include "sepia/store/store.hpp"

namespace sepia::cache {

// A word from recently requested pages, weighted by how often and how recently they were requested.
struct Topic {
  std::string word;
  double weight = 0;
};

// Prefetched objects that count as neither used nor wasted may still be requested by a client.
struct PrefetchStats {
  std::uint64_t running = 0;
  std::uint64_t objects = 0;
  std::uint64_t bytes = 0;
  std::uint64_t used_objects = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t wasted_objects = 0;
  std::uint64_t wasted_bytes = 0;
  // How often prefetching was paused for a host because its prefetches went unused.
  std::uint64_t pauses = 0;
};

struct MemoryUse {
  store::MemoryUse store;
  std::uint64_t fills = 0;
  pid_t page_parser = 0;  // Its process, which holds memory of its own. Zero if none runs.
};

struct Stats {
  std::string policy;
  std::uint64_t disk_budget = 0;
  std::uint64_t memory_budget = 0;
  std::uint64_t capacity = 0;  // The part of the disk budget that objects may fill.
  store::Stats store;
  std::vector<eviction::PartitionStats> partitions;
  semantics::Stats analysis;
  PrefetchStats prefetch;
  std::vector<Topic> topics;  // Heaviest first.

  std::uint64_t fills = 0;      // Fetches under way that may be stored.
  std::uint64_t followers = 0;  // Collapsed requests that wait for or read those fetches.
  std::uint64_t pending = 0;    // Analyses and policy decisions that are not made yet.
  std::uint64_t admitted = 0;
  std::uint64_t refused = 0;
  std::uint64_t dropped_hit_events = 0;
  // Responses that should have been stored, but the disk failed or could not keep up.
  std::uint64_t dropped_writes = 0;
  bool is_dropping_writes = false;  // That has happened within about the last minute.
};

// What the cache knows about one URL, for `sepia explain`.
struct Explanation {
  struct Variant {
    unsigned status = 0;
    std::uint64_t size = 0;
    std::string content_type;
    std::string vary;
    bool head_only = false;
    bool partial = false;  // Only some ranges are stored. `size` is that of the whole.
    std::uint64_t stored_bytes = 0;
    bool in_memory = false;
    bool fresh = false;
    bool has_validator = false;
    Duration age{0};
    Duration remaining{0};
    std::optional<eviction::Explanation> standing;
  };
  std::string key;
  std::vector<Variant> variants;  // Empty if nothing is stored.
  bool filling = false;
  // Why the URL's last response was not stored, if the cache still remembers.
  std::optional<http::NotStored> not_stored;
  // What the eviction policy remembers about the URL, if it is not stored.
  std::optional<eviction::Explanation> history;
};

struct Purged {
  std::uint64_t objects = 0;
  bool durable = true;  // False if the disk failed, so that a crash might bring the objects back.
};

}  // namespace sepia::cache
