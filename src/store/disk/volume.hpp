#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <optional>

#include "disk/cache_directory.hpp"
#include "disk/chunk_log.hpp"
#include "disk/database.hpp"
#include "disk/watchdog.hpp"
#include "recovery/mirrored_catalog.hpp"

namespace sepia::store {

// Everything on disk: the directory, the database, the catalog and a ChunkLog for each family,
// which it keeps consistent with one another. It has no thread; Disk decides when it is written.
// Thread-safe.
class Volume {
 public:
  // Throws as Store::open() does.
  explicit Volume(const Options& options);

  // Blocks. Makes the volume writable, at first and after any write has failed. A damaged
  // database is rebuilt from its tables and the journal, or set aside if the journal is lost too.
  Status open();
  void close();

  const DiskLimits& limits() const { return limits_; }
  CacheDirectory& directory() { return directory_; }
  Database& database() { return database_; }
  MirroredCatalog& catalog() { return catalog_; }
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
  Status write_sealed_tails();
  void reconcile(std::size_t family);  // Gives a family's ChunkLog its current files.
  void measure();                      // Updates disk_bytes() and database_memory().

  std::uint64_t tail_bytes() const;
  std::uint64_t disk_bytes() const;
  std::uint64_t database_memory() const { return database_memory_; }
  // These beat during the long operations of the writing and of the reclaiming thread.
  Heartbeat& write_heartbeat() { return write_heartbeat_; }
  Heartbeat& reclaim_heartbeat() { return reclaim_heartbeat_; }

 private:
  Status read_chunk(Family family, ChunkNumber number, std::uint32_t length, Bytes& bytes) const;
  // In recovery/volume_recovery.cpp, as is open().
  Status open_database();
  Status check_tables(const std::vector<FoundTable>& unlisted);
  bool needs_rebuild(const Status& opened);
  Status rebuild(const Status& reason);
  void mark_broken_files();
  void retry_failed_read();

  const DiskLimits limits_;
  CacheDirectory directory_;
  Database database_;
  Heartbeat write_heartbeat_;
  MirroredCatalog catalog_{directory_, database_, limits_, [this] { write_heartbeat_.beat(); }};
  std::deque<ChunkLog> logs_;
  Heartbeat reclaim_heartbeat_;
  std::mutex reconciling_;
  std::atomic<std::uint64_t> other_bytes_ = 0;
  std::atomic<std::uint64_t> database_memory_ = 0;

  mutable std::mutex failed_read_mutex_;
  mutable std::optional<Extent> failed_read_;  // The last chunk that gave an I/O error.

  // For open().
  bool was_writable_ = false;
  bool verified_ =
      false;  // The catalog is current, and the manifest lists the tables that it needs.
  int failed_openings_ = 0;
  std::map<std::string, int> failed_retries_;  // By the name of the table.
};

}  // namespace sepia::store
