#pragma once

// Formats the bodies of the JSON API and of /metrics. The field and metric names are a public
// contract, listed in docs/reference/admin.md.

#include <string>
#include <string_view>

#include "sepia/cache/reports.hpp"
#include "sepia/telemetry/metrics.hpp"

namespace sepia::admin {

// The statistics of every module, gathered for one reply.
struct Figures {
  telemetry::Snapshot traffic;
  cache::Stats cache;
  std::uint64_t dropped_access_lines = 0;
  std::uint64_t dropped_diagnostic_lines = 0;
};

std::string metrics_text(const Figures& figures);

// In all of these, control characters and bytes that are not UTF-8 are written as %XX.
std::string stats_json(const Figures& figures);
std::string history_json(const telemetry::Series& series);
std::string explanation_json(std::string_view url, const cache::Explanation& explanation);
// `scope` is "url", "prefix" or "host".
std::string purge_json(std::string_view scope, std::string_view target,
                       const cache::Purged& purged);

}  // namespace sepia::admin
