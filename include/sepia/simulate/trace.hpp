#pragma once

// Turns access logs into a trace: the requests that can be replayed, in time order.

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/simulate/progress.hpp"
#include "sepia/util/clock.hpp"

namespace sepia::simulate {

// Why a log line is not replayed. A line counts under the first reason that fits.
enum class SkipReason {
  malformed,
  out_of_range,
  denied,
  connect,
  not_get,
  stripped_query,
  dynamic,
  aborted,
  other_status,
  unknown_size,
};
inline constexpr std::size_t kSkipCount = static_cast<std::size_t>(SkipReason::unknown_size) + 1;

std::string_view name(SkipReason reason);
std::string_view describe(SkipReason reason);

// A number of requests or objects, and their total size.
struct Volume {
  std::uint64_t count = 0;
  std::uint64_t bytes = 0;

  void add(std::uint64_t size) {
    ++count;
    bytes += size;
  }
};

// `part` / `whole`, or zero if `whole` is zero.
inline double ratio(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// The files that were read, and the lines that were skipped or malformed. Its texts are printable
// ASCII.
struct InputSummary {
  struct File {
    std::string name;
    std::string format;  // "native", "common", "combined", "mixed" or "unknown".
    std::uint64_t lines = 0;
  };
  struct BadLine {
    std::string file;
    std::uint64_t number = 0;
    std::string problem;
    std::string text;
  };
  std::vector<File> files;
  std::array<Volume, kSkipCount> skipped{};
  std::vector<BadLine> bad_lines;  // The first few.
  std::vector<std::string> warnings;

  Volume& skipped_as(SkipReason reason) { return skipped.at(static_cast<std::size_t>(reason)); }
  const Volume& skipped_as(SkipReason reason) const {
    return skipped.at(static_cast<std::size_t>(reason));
  }
};

// Requests in time order. URLs and objects are numbered in order of their first request.
struct Trace {
  // One version of a URL's content.
  struct Object {
    std::uint64_t size = 0;
    std::uint32_t url = 0;
  };
  struct Request {
    Time time;
    std::uint64_t bytes = 0;  // The object's size or, for a 304, what the log says.
    std::uint32_t object = 0;
    bool not_modified = false;
    bool logged_hit = false;  // Whether it was a hit for the proxy that wrote the log.
  };
  std::vector<std::string> urls;
  std::vector<Object> objects;
  std::vector<Request> requests;
  std::uint64_t unique_bytes = 0;
  InputSummary input;
};

struct ReadOptions {
  std::optional<Time> from;
  std::optional<Time> until;  // Exclusive.
  // Whether to drop URLs that look generated, as Murta did: queries and CGI programs.
  bool skip_dynamic = false;
  // A logged size includes headers, so it may move this far and still be the same object.
  std::uint64_t jitter = 512;
};

// Reads Squid's native, common and combined formats, plain or compressed; "-" is standard input.
// The order of `paths` does not matter. Throws Error if a file cannot be read or is not a log, or
// if no request is left.
Trace read_logs(const std::vector<std::string>& paths, const ReadOptions& options = {},
                const Progress& progress = no_progress);

// A whole text file, decoded as logs are, with "\n" line ends. Throws Error.
std::string read_text(const std::string& path);

}  // namespace sepia::simulate
