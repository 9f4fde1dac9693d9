#pragma once

// The table of the busiest destination hosts, for the dashboard and `sepia stats`.

#include <array>
#include <atomic>
#include <optional>
#include <string_view>
#include <vector>

#include "sepia/telemetry/metrics.hpp"

#include "per_thread.hpp"

namespace sepia::telemetry {

// Tracks the hosts with the most bytes, in fixed memory. One thread adds; any thread reads.
//
// A hash picks a set of eight rows, and each set runs Space-Saving (Metwally, Agrawal and El
// Abbadi, 2005): a new host takes the row with the least weight and inherits that weight. So a host
// with more than an eighth of its set's weight is always present. Only the weight is inherited; the
// reported figures start from zero.
class HostTable {
 public:
  // Use a random `seed`, so that clients cannot choose names that fall in another host's set.
  explicit HostTable(std::uint64_t seed) : seed_(seed) {}

  void add(std::string_view host, const Traffic& traffic);

  // Skips a row that is given to another host while it is being read.
  std::vector<HostCost> read() const;

 private:
  static constexpr std::size_t kSets = 128;
  static constexpr std::size_t kWays = 8;
  static constexpr std::size_t kMaxName = 255;

  struct Row {
    Counter version;  // Odd while the row's host is being replaced; zero before first use.
    Counter requests;
    Counter origin_bytes;
    Counter tunnelled_bytes;
    Counter saved_bytes;
    std::atomic<std::uint8_t> name_size{0};
    std::array<std::atomic<char>, kMaxName> name{};

    void assign(std::string_view host);
    std::optional<HostCost> read() const;
  };

  struct alignas(kCacheLine) Set {
    // Only the adding thread uses these two.
    std::array<std::uint64_t, kWays> hashes{};
    std::array<std::uint64_t, kWays> weights{};
    std::array<Row, kWays> rows;
  };

  const std::uint64_t seed_;
  std::array<Set, kSets> sets_;
};

}  // namespace sepia::telemetry
