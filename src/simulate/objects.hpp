#pragma once

// Works out which version of a URL each logged request was for, and which of its bytes.

#include <cstdint>
#include <string>
#include <vector>

#include "sepia/simulate/trace.hpp"

#include "log_line.hpp"

namespace sepia::simulate {

// What the log says about the bytes of a 206.
struct LoggedRanges {
  std::vector<http::RangeSpec> specs;  // Empty if it says nothing.
  std::optional<std::uint64_t> total;
  std::uint64_t client = 0;  // A hash of its address.

  static LoggedRanges of(const LogLine& line);
};

// A GET that was answered with 200, 206 or 304. There is one for each line, so it is kept small.
struct LoggedRequest {
  Time time;
  std::uint64_t bytes = 0;
  std::uint32_t url = 0;       // Index into LoggedRequests::urls.
  std::uint32_t ranges = 0;    // For a 206: index into LoggedRequests::ranges.
  std::uint32_t sequence = 0;  // Breaks ties in time.
  std::uint16_t status = 0;
  bool modified : 1 = false;  // A revalidation found that the object had changed.
  bool hit : 1 = false;
  bool aborted : 1 = false;
  bool body_only : 1 = false;  // As in LogLine.
  // The log does not mark aborted responses, so a hit that is too short must have been one.
  bool hides_aborts : 1 = false;
};

struct LoggedRequests {
  std::vector<const std::string*> urls;
  std::vector<LoggedRanges> ranges;
  std::vector<LoggedRequest> requests;  // In time order.
};

// Fills in the trace's URLs, objects and requests, and counts in `trace.input` what it leaves out.
void resolve_objects(const LoggedRequests& logged, std::uint64_t jitter, Trace& trace);

}  // namespace sepia::simulate
