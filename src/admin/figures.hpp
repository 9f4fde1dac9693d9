#pragma once

// Formats the bodies of the JSON API and of /metrics. The field and metric names are a public
// contract, listed in docs/reference/admin.md.

#include <array>
#include <string>
#include <string_view>

#include "sepia/admin/process_status.hpp"
#include "sepia/cache/reports.hpp"
#include "sepia/telemetry/metrics.hpp"

namespace sepia::admin {

// The statistics of every module, gathered for one reply.
struct Figures {
  telemetry::Snapshot traffic;
  cache::Stats cache;
  MemoryReport memory;
  std::uint64_t dropped_access_lines = 0;
  std::uint64_t dropped_diagnostic_lines = 0;
};

// The parts of the memory in use, by their names in the API and the metrics.
inline std::array<std::pair<std::string_view, std::uint64_t>, 7> memory_parts(
    const MemoryReport& memory) {
  const std::uint64_t named = memory.buffers + memory.fills + memory.memory_tier + memory.index +
                              memory.write_queue + memory.page_parser;
  return {{{"buffers", memory.buffers},
           {"fills", memory.fills},
           {"memory_tier", memory.memory_tier},
           {"index", memory.index},
           {"write_queue", memory.write_queue},
           {"page_parser", memory.page_parser},
           {"other", memory.used - std::min(named, memory.used)}}};
}

std::string metrics_text(const Figures& figures);

// In all of these, control characters and bytes that are not UTF-8 are written as %XX.
std::string stats_json(const Figures& figures);
std::string history_json(const telemetry::Series& series);
std::string explanation_json(std::string_view url, const cache::Explanation& explanation);
// `scope` is "url", "prefix" or "host".
std::string purge_json(std::string_view scope, std::string_view target,
                       const cache::Purged& purged);

}  // namespace sepia::admin
