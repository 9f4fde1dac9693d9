#pragma once

// Traffic statistics: counters, a latency histogram, time series and the busiest hosts, and their
// export in Prometheus's format.

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sepia/telemetry/outcome.hpp"
#include "sepia/util/clock.hpp"

namespace sepia::telemetry {

inline constexpr std::size_t kResultCount = static_cast<std::size_t>(Result::tunnel) + 1;
inline constexpr std::size_t kInitiatorCount = static_cast<std::size_t>(Initiator::abandoned) + 1;
inline constexpr std::array<std::string_view, 6> kStatusClasses{"none", "1xx", "2xx",
                                                                "3xx",  "4xx", "5xx"};

// The enumerator's own name, for labels and JSON keys.
std::string_view name_of(Result result);
std::string_view name_of(Initiator initiator);

// The traffic of some span of time. A transfer is counted when it ends.
struct Traffic {
  std::uint64_t requests = 0;         // From clients, of every kind.
  std::uint64_t cache_requests = 0;   // Those that were not tunnels, denied or unclassified.
  std::uint64_t hits = 0;             // Those of them that is_hit() accepts.
  std::uint64_t body_bytes = 0;       // Body bytes sent in answer to cache_requests.
  std::uint64_t saved_bytes = 0;      // Those of them that spared the origin a transfer.
  std::uint64_t origin_bytes = 0;     // Body bytes from origins, for any initiator.
  std::uint64_t tunnelled_bytes = 0;  // In both directions. No other figure includes them.
  std::uint64_t delivered_bytes = 0;  // body_bytes, less the error pages that the proxy made.

  // What clients received less what origins sent, whatever caused the fetch. Negative if the proxy
  // fetched more than it delivered.
  std::int64_t net_saved_bytes() const;

  // From 0 to 1; zero when there was no traffic.
  double hit_ratio() const;
  double byte_hit_ratio() const;
};

// All traffic since the start, with breakdowns.
struct Totals : Traffic {
  std::array<std::uint64_t, kResultCount> requests_by_result{};            // By Result.
  std::array<std::uint64_t, kStatusClasses.size()> requests_by_status{};   // As kStatusClasses.
  std::array<std::uint64_t, kInitiatorCount> origin_bytes_by_initiator{};  // By Initiator.
  std::uint64_t collapsed_requests = 0;
  std::uint64_t bytes_sent = 0;             // To clients outside tunnels, with heads and framing.
  std::uint64_t uploaded_bytes = 0;         // Request bodies sent to origins.
  std::uint64_t tunnel_received_bytes = 0;  // From origins.
  std::uint64_t tunnel_sent_bytes = 0;      // To origins.

  // What the uplink would have carried without a cache: downloads, uploads and tunnels.
  std::uint64_t all_bytes() const { return delivered_bytes + uploaded_bytes + tunnelled_bytes; }
  // net_saved_bytes() over all_bytes(). At most 1, with no lower bound; zero without traffic.
  double net_saved_share() const;
};

// The requests that failed, or were not stored, for one reason.
struct Reason {
  std::string token;  // "other" stands for all that did not fit the table.
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;  // Body bytes from the origin.
};

// How long client requests took, to their last byte. Tunnels are left out.
struct Latency {
  static constexpr std::array<std::int64_t, 14> kBoundsMs{1,   2,   5,    10,   25,   50,    100,
                                                          250, 500, 1000, 2500, 5000, 10000, 60000};
  // counts[i] is the number of requests that took at most kBoundsMs[i], and more than the previous
  // bound. The last bucket has no upper bound.
  std::array<std::uint64_t, kBoundsMs.size() + 1> counts{};
  Duration sum{0};
};

// A time series. points[i] covers `step` from start + i * step. There are no gaps, and the last
// point is still incomplete.
struct Series {
  Time start;
  Duration step{0};
  std::vector<Traffic> points;
};

// The traffic of one destination host. It is counted since the host last entered a bounded table,
// so the figures are lower bounds. Hosts with a large share of the bytes stay in the table.
struct HostCost {
  std::string host;  // Printable ASCII, but chosen by a client: escape it in pages.
  std::uint64_t requests = 0;
  std::uint64_t origin_bytes = 0;
  std::uint64_t tunnelled_bytes = 0;
  std::uint64_t saved_bytes = 0;
};

// Everything since the start. Counters are read one by one, so a request that is being recorded
// may show in some and not yet in others.
struct Snapshot {
  static constexpr std::size_t kMaxHosts = 100;

  Time started;
  Time taken;
  std::uint64_t open_connections = 0;
  std::uint64_t open_tunnels = 0;
  Totals totals;
  std::vector<Reason> not_stored;  // Most requests first.
  std::vector<Reason> failures;    // Most requests first.
  Latency latency;
  Series last_hour;             // In steps of 10 seconds.
  Series last_day;              // In steps of 5 minutes.
  std::vector<HostCost> hosts;  // Most origin and tunnelled bytes first.
};

// Collects the statistics. Thread-safe. Each thread has its own counters, so after a thread's first
// call, record() and the gauges neither lock nor allocate. Fetches that the proxy starts itself
// count only as origin bytes.
class Metrics {
 public:
  // `clock` must outlive this.
  explicit Metrics(const Clock& clock);
  ~Metrics();

  void record(const Outcome& outcome);
  void add_connections(int change);
  void add_tunnels(int change);

  // Moves what was recorded since the last call into the series. Call it about once a second.
  void tick();

  // Merges every thread's tables: too slow for the request path.
  Snapshot snapshot() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

// A metric that another module supplies for export. Samples with the same name form a family, which
// takes the first one's help and kind. Give the full name, with the prefix "sepia_" and, for a
// counter, the suffix "_total".
struct Sample {
  enum class Kind { counter, gauge };

  std::string name;
  std::string help;
  Kind kind = Kind::gauge;
  std::vector<std::pair<std::string, std::string>> labels;
  double value = 0;
};

// Prometheus's text format, version 0.0.4. Hosts and series are left out, to bound the labels.
std::string to_prometheus(const Snapshot& snapshot, std::span<const Sample> extra = {});

}  // namespace sepia::telemetry
