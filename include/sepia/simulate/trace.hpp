#pragma once

// Turns access logs into a trace: the requests that can be replayed, in time order.

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/http/range.hpp"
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
  background,  // Not a request, so it takes precedence over all but the first two.
};
inline constexpr std::size_t kSkipCount = static_cast<std::size_t>(SkipReason::background) + 1;

inline constexpr std::string_view kHowToLogQueries =
    "to log queries, set `strip_query_terms off` in Squid or `log.strip_query = false` in Sepia";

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

// The tunnels to one host.
struct TunnelledHost {
  std::string host;
  Volume tunnels;
  std::uint64_t clients = 0;
  // An upper bound on what a cache could save if it decrypted them: all but the largest tunnel's
  // bytes, since whatever that one carried must cross the uplink once.
  std::uint64_t most_saved = 0;
  std::string profile;  // The built-in download profile that covers the host, if any.
};

// The files that were read, and the lines that were skipped or malformed. Its texts are printable
// ASCII.
struct InputSummary {
  struct File {
    std::string name;
    std::string format;  // A LogLine's format, or "mixed" or "unknown".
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
  Volume ranges;                   // The range requests that are replayed.
  Volume estimated_ranges;         // Those of them whose place in the file was not logged.
  std::set<std::string> profiles;  // The download profiles that gave URLs a shared key.
  std::vector<TunnelledHost> tunnelled_hosts;  // Those with the most to save come first.

  Volume& skipped_as(SkipReason reason) { return skipped.at(static_cast<std::size_t>(reason)); }
  const Volume& skipped_as(SkipReason reason) const {
    return skipped.at(static_cast<std::size_t>(reason));
  }
};

// Requests in time order. URLs and objects are numbered in order of their first request.
struct Trace {
  // One version of a URL's content.
  struct Object {
    // The bytes that were ever requested of it. That is its length, unless it was requested only in
    // ranges.
    std::uint64_t size = 0;
    std::uint32_t url = 0;
    bool is_largest_version = false;  // True for one object of each URL.
  };
  // What one request asked of a URL that is requested in ranges anywhere in the trace.
  struct Selection {
    std::vector<http::ByteRange> ranges;  // They do not overlap.
    std::uint64_t repeated_bytes = 0;     // How much of them had been requested before.
    bool whole = false;                   // The response was a 200.
  };
  static constexpr std::uint32_t kNoSelection = 0xffffffff;
  struct Request {
    Time time;
    std::uint64_t bytes = 0;  // The size of the object or the ranges. For a 304, what the log says.
    std::uint32_t object = 0;
    std::uint32_t selection = kNoSelection;
    bool not_modified = false;
    bool logged_hit = false;  // Whether it was a hit for the proxy that wrote the log.
  };
  std::vector<std::string> urls;  // Of those that share a key, only one is listed.
  std::vector<Object> objects;
  std::vector<Request> requests;
  std::vector<Selection> selections;
  // The largest version of each URL, summed. A new version replaces the old one, so a cache of this
  // size never has to evict.
  std::uint64_t unique_bytes = 0;
  InputSummary input;

  // Null for a 304, and for a URL that is only ever requested whole.
  const Selection* selection_of(const Request& request) const {
    return request.selection == kNoSelection ? nullptr : &selections[request.selection];
  }
};

// The key under which the proxy stores several URLs as one: a vendor's hosts, or signed links.
struct SharedKey {
  std::string key;
  std::string profile;  // The download profile that this takes. Empty if it takes none.
};

struct ReadOptions {
  std::optional<Time> from;
  std::optional<Time> until;  // Exclusive.
  // Whether to drop URLs that look generated, as Murta did: queries and CGI programs.
  bool skip_dynamic = false;
  // A logged size includes headers, so it may move this far and still be the same object.
  std::uint64_t jitter = 512;
  // Gives null for a URL that is its own key. If it is empty, every URL is.
  std::function<std::optional<SharedKey>(std::string_view url)> shared_key_of;
};

// Reads the logs of Sepia, Squid, LanCache and web servers, plain or compressed; "-" is standard
// input. The order of `paths` does not matter. Throws Error if a file cannot be read or is not a
// log, or if no request is left.
Trace read_logs(const std::vector<std::string>& paths, const ReadOptions& options = {},
                const Progress& progress = no_progress);

// A whole text file, decoded as logs are, with "\n" line ends. Throws Error.
std::string read_text(const std::string& path);

}  // namespace sepia::simulate
