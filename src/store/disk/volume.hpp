#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "disk/cache_directory.hpp"
#include "disk/chunk_log.hpp"
#include "disk/database.hpp"
#include "disk/watchdog.hpp"
#include "recovery/catalog_sequence.hpp"

namespace sepia::store {

// The stored bytes: the directory, the database, and a log for each family, kept in step. It has
// no thread of its own and does not decide when anything happens. Thread-safe.
class Volume {
 public:
  // Throws as Store::open() does.
  explicit Volume(const Options& options);

  // Blocks. Makes the volume writable, at first and after any write has failed. A database that
  // is too damaged to open is set aside.
  Status open();
  void close();

  const DiskLimits& limits() const { return limits_; }
  CacheDirectory& directory() { return directory_; }
  Database& database() { return database_; }
  std::size_t families() const { return logs_.size(); }
  ChunkLog& log(std::size_t family) { return logs_[family]; }

  // Requires that open() has succeeded once.
  Extent append(Family family, const Bytes& bytes);
  bool claim(const Extent& extent);
  void release(const Extent& extent);
  bool is_live(const Extent& extent) const;
  // Blocks, unless it is all in a tail. Leaves `bytes` alone if it fails.
  Status read(const Extent& extent, Bytes& bytes) const;

  // These block.
  Status write_sealed_tails(Heartbeat& heartbeat);
  // Durable on return. Not for two threads at once, nor during open().
  Status write_catalog(const CatalogChanges& changes) { return sequence_.apply(changes); }
  void reconcile(std::size_t family);
  void measure();

  std::uint64_t tail_bytes() const;
  std::uint64_t disk_bytes() const;
  std::uint64_t database_memory() const { return database_memory_; }
  // Beats while files are being rewritten.
  Heartbeat& reclaim_heartbeat() { return reclaim_heartbeat_; }

 private:
  Status read_chunk(Family family, ChunkNumber number, std::uint32_t length, Bytes& bytes) const;
  Status open_database();
  void mark_broken_files();

  const DiskLimits limits_;
  CacheDirectory directory_;
  Database database_;
  CatalogSequence sequence_{directory_, database_};
  std::deque<ChunkLog> logs_;
  Heartbeat reclaim_heartbeat_;
  std::mutex reconciling_;
  std::atomic<std::uint64_t> other_bytes_ = 0;
  std::atomic<std::uint64_t> database_memory_ = 0;

  bool was_writable_ = false;
};

}  // namespace sepia::store
