#pragma once

// PART's size partitions: which one an object belongs to, and how many bytes each holds.

#include <cstdint>
#include <vector>

#include "sepia/eviction/policy.hpp"

namespace sepia::eviction {

inline constexpr std::size_t kMaxPartitions = 32;

// With fixed shares, each partition has a capacity of its own. Otherwise all share the cache's
// capacity.
class PartitionLayout {
 public:
  // `shares` is empty, or has one more element than `bounds`.
  PartitionLayout(const std::vector<std::uint64_t>& bounds, const std::vector<double>& shares,
                  std::uint64_t capacity);

  std::size_t count() const { return stats_.size(); }
  bool fixed() const { return fixed_; }
  const std::vector<PartitionStats>& stats() const { return stats_; }

  std::uint8_t partition_of(std::uint64_t size) const {
    std::uint8_t partition = 0;
    while (partition + 1U < count() && size >= stats_[partition + 1].lower_bound) ++partition;
    return partition;
  }

  // Whether the candidate would fit if every object that competes with it for room were evicted.
  bool can_hold(const Candidate& candidate) const {
    const std::uint64_t limit = fixed_ ? stats_[partition_of(candidate.size)].capacity : capacity_;
    return candidate.size <= limit && candidate.overhead <= limit - candidate.size;
  }
  // The bytes that are free for an object of this partition, without an eviction.
  std::uint64_t room(std::size_t partition) const {
    return fixed_ ? stats_[partition].capacity - stats_[partition].bytes : capacity_ - bytes_;
  }

  void add(std::size_t partition, std::uint64_t charge) {
    bytes_ += charge;
    stats_[partition].bytes += charge;
    ++stats_[partition].objects;
  }
  void subtract(std::size_t partition, std::uint64_t charge) {
    bytes_ -= charge;
    stats_[partition].bytes -= charge;
    --stats_[partition].objects;
  }
  void count_hit(std::size_t partition) { ++stats_[partition].hits; }
  void count_eviction(std::size_t partition) { ++stats_[partition].evictions; }

 private:
  std::uint64_t capacity_;
  bool fixed_;
  std::uint64_t bytes_ = 0;
  std::vector<PartitionStats> stats_;
};

}  // namespace sepia::eviction
