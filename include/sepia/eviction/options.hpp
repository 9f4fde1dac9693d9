#pragma once

// The settings that choose and tune an eviction policy. docs/reference/eviction.md describes them.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/util/units.hpp"

namespace sepia::eviction {

class SubjectTable;

// What the cache maximises: the hit ratio, the byte hit ratio, or a blend of the two.
enum class Objective { hits, balanced, bytes };

std::optional<Objective> parse_objective(std::string_view text);
std::string_view name(Objective objective);

// Which object within a subject is evicted first under lsr and lsr-h.
enum class SubjectOrder { least_recent, largest };

struct Options {
  std::string policy = "sepia";
  Objective objective = Objective::balanced;

  // The sizes that separate the partitions, ascending. A size equal to a bound belongs to the
  // partition above it.
  std::vector<std::uint64_t> bounds{2 * kKiB, 16 * kKiB, 128 * kKiB, kMiB};
  // Whether a policy that would rank the whole cache as one runs once in each partition instead.
  // Giving `shares` or `partition_policies` implies it.
  bool partitioned = false;
  // Each partition's weight in the capacity. Empty for automatic shares.
  std::vector<double> shares;
  // One policy name for all partitions, or one for each. If empty, every partition uses `policy`,
  // except that `part` means gd-size in the first partition and lfu-da in the rest.
  std::vector<std::string> partition_policies;

  // Which content signals the `sepia` policy uses.
  bool use_terms = true;
  bool use_links = true;
  bool use_embedding = true;

  // Whether lsr-vm scores every stored object for each eviction, instead of a sample.
  bool exact = false;
  // How many recent requests lsr-h weighs.
  std::uint32_t history = 100;
  // The operator's subjects for lsr and lsr-h. May be null.
  std::shared_ptr<const SubjectTable> subjects;
  // Unset for least_recent under lsr and largest under lsr-h.
  std::optional<SubjectOrder> subject_order;

  std::uint64_t seed = 1;
};

}  // namespace sepia::eviction
