#pragma once

// The cache's settings, with their defaults.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "sepia/eviction/options.hpp"
#include "sepia/http/freshness.hpp"
#include "sepia/semantics/analyzer.hpp"
#include "sepia/store/store.hpp"

namespace sepia::cache {

// How the URLs that match a pattern are cached, as with Squid's refresh_pattern.
struct UrlRule {
  std::string pattern;  // RE2, searched for in the absolute URL.
  bool store = true;
  http::Heuristic heuristic;
};

// A group of mirrors that serve the same files below their URL prefixes. Each file is cached once
// for the whole group.
struct MirrorRule {
  std::string name;  // Unique among the rules, and without a slash.
  // URLs that end in a slash. No prefix may start with another, in this rule or any other.
  std::vector<std::string> prefixes;
  // RE2 patterns for package indexes, which are always revalidated. They are searched for in the
  // path below the prefix.
  std::vector<std::string> indexes;
  // Query parameters to leave out of the cache key. Requires `is_public`.
  std::vector<std::string> drop_parameters;
  bool is_public = false;
};

struct Options {
  store::Options store;
  eviction::Options eviction;
  semantics::Options analysis;
  bool analyse_pages = true;

  // Null for half of the disk budget.
  std::optional<std::uint64_t> max_object_size;
  std::uint32_t max_variants = 32;  // Per URL; at most 64.
  // The memory for responses that are being stored. When it is used up, new responses are relayed
  // without being stored.
  std::uint64_t fill_memory = 256 * kMiB;
  // How long a request or a fill waits for the disk before it continues without it.
  Duration disk_timeout = std::chrono::seconds(5);
};

}  // namespace sepia::cache
