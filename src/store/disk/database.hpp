#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>
#include <rocksdb/db.h>

#include "disk/disk_limits.hpp"
#include "disk/file_system.hpp"
#include "disk/format.hpp"

namespace sepia::store {

using rocksdb::Status;

struct Chunk {
  ChunkNumber number = 0;
  Bytes bytes;
};

struct TableFile {
  std::string name;
  ChunkNumber first = 0;
  ChunkNumber last = 0;
  std::uint64_t bytes = 0;
};

// New values for the catalog. An empty one deletes the entry.
using CatalogChanges = absl::btree_map<ObjectId, std::string>;
using ResourceSet = absl::btree_set<ObjectId>;

// Whether a failure is down to the stored files, so that trying again is pointless.
bool is_damage(const Status& status);

// The RocksDB database: the catalog, from ids to placements, and the families of chunks. Every
// method blocks and is thread-safe, also while the database is closed or being opened again.
class Database {
 public:
  // The least live number in a family from the given one on, or kNoChunk.
  using NextLive = std::function<ChunkNumber(Family, ChunkNumber)>;

  Database(std::filesystem::path path, const std::shared_ptr<rocksdb::FileSystem>& files,
           const DiskLimits& limits, std::size_t classes, NextLive next_live);
  ~Database();

  // Closes it first. If that fails for another reason than damage, it is open for reading if
  // possible.
  Status open();
  void close();
  // Those of the size classes, and any more that earlier bounds have left.
  std::size_t families() const { return families_; }

  Status read(Family family, ChunkNumber number, std::string& value) const;
  // Reads ascending numbers in one pass. Those that it cannot read stay empty.
  std::vector<std::string> read_ascending(Family family,
                                          std::span<const ChunkNumber> numbers) const;
  // Durably adds each family's chunks, which must follow all that it has, as new files.
  Status add(const std::vector<std::vector<Chunk>>& chunks, const std::function<void()>& progress);
  // In order. Null while the database is closed.
  std::optional<std::vector<TableFile>> files(Family family) const;
  bool is_whole(const TableFile& file) const;
  // Reads all of a file.
  Status verify(Family family, const TableFile& file, const std::function<void()>& progress) const;
  // Replaces neighbouring files by one that holds their live chunks.
  Status rewrite(Family family, std::span<const TableFile> files);
  Status drop(Family family, std::span<const TableFile> files);

  // Visits the catalog from `first` to `last`, until `visit` returns false.
  Status list(ObjectId first, ObjectId last,
              const std::function<bool(ObjectId, std::string_view)>& visit) const;
  // Adds a deletion for each entry that the resources have.
  Status list_deletions(const ResourceSet& resources, CatalogChanges& deletions);
  // Durable on return. Replaces one stamp by the other, in the same write; see CatalogSequence.
  Status apply(const CatalogChanges& changes, std::uint64_t old_sequence,
               std::uint64_t new_sequence);
  Status read_sequences(std::vector<std::uint64_t>& sequences) const;
  std::uint64_t catalog_bytes() const;
  // What RocksDB holds in memtables, and in the indexes of open tables.
  std::uint64_t memory_bytes() const;
  // Whether RocksDB is flushing or compacting the catalog.
  bool catalog_busy() const;
  bool catalog_damaged() const { return catalog_damaged_; }
  void report_catalog_damage() { catalog_damaged_ = true; }
  Status clear_catalog();

 private:
  class DeadChunkFilter;
  class Listener;

  std::shared_lock<std::shared_mutex> share() const;
  std::unique_lock<std::shared_mutex> exclude();
  Status list_families(std::vector<std::string>& names) const;
  Status open_locked(bool writable);
  void close_locked();
  Status check_directory() const;
  Status write_table(Family family, std::span<const Chunk>& chunks, const std::string& path,
                     const std::function<void()>& progress) const;

  const std::filesystem::path path_;
  const DiskLimits limits_;
  const NextLive next_live_;
  const std::shared_ptr<DatabaseFileSystem> file_system_;
  const std::unique_ptr<rocksdb::Env> env_;
  std::size_t families_;
  std::vector<std::unique_ptr<DeadChunkFilter>> filters_;
  std::atomic<bool> catalog_damaged_ = false;

  mutable std::mutex turnstile_;
  mutable std::shared_mutex mutex_;  // Exclusive to change the members below.
  std::unique_ptr<rocksdb::DB> db_;
  std::vector<rocksdb::ColumnFamilyHandle*> handles_;  // Given back to `db_` before it closes.
  rocksdb::ColumnFamilyHandle* catalog_ = nullptr;
  std::vector<rocksdb::ColumnFamilyHandle*> chunks_;  // By family; null if it is not open.
};

}  // namespace sepia::store
