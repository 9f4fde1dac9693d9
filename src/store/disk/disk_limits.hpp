#pragma once

// The store's size limits, most of which follow from the disk budget.

#include <algorithm>
#include <cstdint>

#include "sepia/util/file.hpp"
#include "sepia/util/units.hpp"

namespace sepia::store {

// Upper bounds on what RocksDB adds to a chunk and to a table file, and on an object's share of the
// catalog. A rewritten file is never larger than they predict, so reclaiming cannot loop for ever.
inline constexpr std::uint32_t kChunkOverhead = 56;
inline constexpr std::uint32_t kFileOverhead = 1200;
inline constexpr std::uint32_t kCatalogOverhead = 72;

// The most chunks to put in one table file, so that a lost file costs at most a sixteenth of the
// objects. The floor keeps a small cache from syncing many tiny files.
constexpr std::uint64_t max_chunks_per_file(std::uint64_t objects) {
  return std::max<std::uint64_t>(objects / 16, 256);
}

// Every size that follows from the disk budget.
struct DiskLimits {
  explicit DiskLimits(std::uint64_t disk_budget, std::uint64_t max_write_queue = UINT64_MAX)
      : budget(std::min(disk_budget, kGiB * kGiB)) {
    queue_bytes = std::min(queue_bytes, max_write_queue);
  }

  std::uint64_t budget;
  // What live objects may take. The rest is room for dead chunks, and the smaller that is, the more
  // must be copied to reclaim them. Above this share, files that all empty evenly would cost more
  // than three writes per byte. A tiny cache must also leave room for RocksDB's own files.
  std::uint64_t capacity = budget / 100 * 81 - std::min(budget / 100 * 4, 16 * kKiB);
  // Space is reclaimed above the first mark, writers wait above the second, and new objects stay in
  // memory above the third.
  std::uint64_t reclaim_above = budget - budget / 100;
  std::uint64_t wait_above = budget + budget / 25 + 24 * kMiB;
  std::uint64_t refuse_above = budget + budget / 20 + 44 * kMiB;

  // Writers wait once this much is in memory for a checkpoint. A checkpoint starts at half of it.
  std::uint64_t queue_bytes = std::clamp(budget / 64, 32 * kMiB, 64 * kMiB);

  std::uint64_t new_file_bytes = std::clamp(budget / 128, kMiB, 32 * kMiB);
  std::uint64_t max_files = std::clamp<std::uint64_t>(4 * budget / new_file_bytes, 8, 4096);
  std::uint64_t merged_file_bytes = std::max(new_file_bytes, 4 * budget / max_files);

  // Enough to keep every table open, within a quarter of the process's descriptors. RocksDB
  // raises any value below 20.
  std::uint64_t max_open_tables =
      std::max<std::uint64_t>(std::min(max_files + 256, descriptor_limit() / 4), 20);
  // The rest are for logs, locks, directories, files being written, and tables that have left
  // RocksDB's cache while a read still uses them.
  std::uint64_t max_descriptors = max_open_tables + 48;

  // The size at which RocksDB replaces its write-ahead log, and the least for its manifest.
  std::uint64_t log_bytes = std::clamp(budget / 512, 2 * kKiB, 4 * kMiB);
  // The catalog's journal is not compacted while it is smaller than this.
  std::uint64_t journal_bytes = std::min(log_bytes, 256 * kKiB);
  // What is kept of a damaged database.
  std::uint64_t set_aside_bytes = std::min(budget / 100, 16 * kMiB);
};

}  // namespace sepia::store
