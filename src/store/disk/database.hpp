#pragma once

// The store's interface to RocksDB, and the types that pass through it.

#include <atomic>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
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

// A table of chunks that was found by reading the directory, not the manifest.
struct FoundTable {
  Family family = 0;
  TableFile file;
};

// Called often during long work, to show that the disk has not stalled.
using Progress = std::function<void()>;

// New values for the catalog. An empty one deletes the entry.
using CatalogChanges = absl::btree_map<ObjectId, std::string>;
using ResourceSet = absl::btree_set<ObjectId>;

// Returns whether to go on.
using CatalogVisitor = std::function<bool(ObjectId, std::string_view placement)>;

// The catalog's keys that are not objects; see MirroredCatalog.
struct CatalogMarks {
  std::vector<std::uint64_t> sequences;  // Ascending. A sound catalog has one.
  bool anchored = false;
};
struct SequenceChange {
  std::uint64_t from = 0;
  std::uint64_t to = 0;
  bool anchor = false;  // Also writes the anchor key.
};

// Whether a failure is caused by a damaged or missing file, so that trying again is pointless.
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

  // Closes the database first if it is open. If opening fails for another reason than damage, it is
  // left open for reading if possible. RocksDB deletes the tables that its manifest does not list;
  // that is put off until delete_unlisted_tables(), since the manifest may have lost its end.
  Status open();
  void delete_unlisted_tables() { file_system_->release_tables(); }
  void close();
  bool is_open() const;
  // The tables of chunks that the manifest does not list, and that no listed table replaces.
  std::vector<FoundTable> unlisted_tables() const;
  // Replaces the database by one that has the wanted tables of chunks and no catalog, and leaves it
  // closed. If this fails or is interrupted, open() reports damage until it has been repeated.
  Status rebuild(const std::function<bool(const FoundTable&)>& wanted);
  // The number of families, including those of size classes that earlier settings had.
  std::size_t families() const { return families_; }

  Status read(Family family, ChunkNumber number, std::string& value) const;
  // Reads ascending numbers in one pass. Those that it cannot read stay empty.
  std::vector<std::string> read_ascending(Family family,
                                          std::span<const ChunkNumber> numbers) const;
  // Durably adds each family's chunks as new files of at most `max_chunks` each. Their numbers must
  // be above all that the family has.
  Status add(const std::vector<std::vector<Chunk>>& chunks, std::uint64_t max_chunks,
             const Progress& progress);
  // A family's files, in the order of their chunks. Null while the database is closed.
  std::optional<std::vector<TableFile>> files(Family family) const;
  // Whether the file exists with the size that the manifest gives.
  bool is_whole(const TableFile& file) const;
  // Reads all of a file, which checks its checksums.
  Status verify(Family family, const TableFile& file, const Progress& progress) const;
  // Replaces neighbouring files by one that holds their live chunks.
  Status rewrite(Family family, std::span<const TableFile> files);
  Status drop(Family family, std::span<const TableFile> files);

  // Visits the catalog from `first` to `last`, until `visit` returns false.
  Status list(ObjectId first, ObjectId last, const CatalogVisitor& visit) const;
  // Writes the changes and the new sequence number at once. Durable on return.
  Status apply(const CatalogChanges& changes, std::optional<SequenceChange> sequence);
  Status read_marks(CatalogMarks& marks) const;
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
  static constexpr const char* kCatalogName = "catalog";
  static constexpr int kChunkLevel = 1;

  static Status not_open() { return Status::IOError("the database is not open"); }

  std::shared_lock<std::shared_mutex> lock_shared() const;
  std::unique_lock<std::shared_mutex> lock_exclusive();
  Status list_families(std::vector<std::string>& names) const;
  Status open_locked(bool writable);
  void close_locked();
  Status prepare_directory(std::vector<std::string>& logs) const;
  Status write_table(Family family, std::span<const Chunk>& chunks, std::uint64_t max_chunks,
                     const std::string& path, const Progress& progress) const;

  // In recovery/database_rebuild.cpp.
  bool is_half_rebuilt() const;
  Status inspect(const std::string& name, std::optional<FoundTable>& table) const;
  Status find_tables(const std::set<std::string>& except, std::vector<FoundTable>& tables,
                     std::vector<std::string>& damaged) const;
  void delete_unlisted_catalog_tables() const;
  Status keep_only(std::vector<FoundTable>& tables);
  Status import_tables(const std::vector<FoundTable>& tables);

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
