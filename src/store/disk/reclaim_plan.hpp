#pragma once

// The choice of which table files to delete or rewrite, to free the space of dead chunks.

#include <optional>
#include <vector>

#include "disk/chunk_log.hpp"
#include "disk/disk_limits.hpp"

namespace sepia::store {

// One step of reclaiming, on neighbouring files of one family.
struct ReclaimStep {
  enum class Action { drop, rewrite };

  Action action = Action::drop;
  Family family = 0;
  std::vector<TableFile> files;
};

// Files without a live chunk are always dropped. Others are rewritten only while the store uses
// too much of the disk or has too many files, and then those that gain most per byte copied.
std::optional<ReclaimStep> plan_reclaim(const std::vector<std::vector<Segment>>& families,
                                        std::uint64_t disk_bytes, const DiskLimits& limits);

}  // namespace sepia::store
