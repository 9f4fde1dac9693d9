#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <string_view>
#include <vector>

#include "sepia/telemetry/metrics.hpp"

#include "per_thread.hpp"

namespace sepia::telemetry {

// The hosts that move the most bytes, in fixed memory. One thread adds; any thread reads.
//
// A hash picks a set of eight slots, and each set runs Space-Saving (Metwally, Agrawal and
// El Abbadi, 2005): a newcomer takes the lightest slot and inherits its weight. So a host with
// more than an eighth of its set's weight is always present. Only the weight is inherited; the
// figures that are reported start from zero.
class HostTable {
 public:
  // With a `seed` that clients do not know, they cannot aim at a host's set.
  explicit HostTable(std::uint64_t seed) : seed_(seed) {}

  void add(std::string_view host, const Traffic& traffic);

  // Leaves out a slot that changes hands meanwhile.
  std::vector<HostCost> read() const;

 private:
  static constexpr std::size_t kSets = 128;
  static constexpr std::size_t kWays = 8;
  static constexpr std::size_t kMaxName = 255;

  struct Row {
    Counter version;  // Odd while the slot changes hands; zero before its first use.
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
    std::array<Row, kWays> slots;
  };

  const std::uint64_t seed_;
  std::array<Set, kSets> sets_;
};

}  // namespace sepia::telemetry
