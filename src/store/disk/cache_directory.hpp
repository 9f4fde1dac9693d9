#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <rocksdb/file_system.h>

#include "sepia/util/unique_fd.hpp"

#include "disk/disk_limits.hpp"
#include "disk/format.hpp"

namespace sepia::store {

// The cache directory: its lock, and the files in it that are not RocksDB's. It touches only
// names that begin with "sepia-", so the directory may hold other files. Every method blocks.
// Those that write are for one thread at a time.
class CacheDirectory {
 public:
  // Throws Error if the directory is unwritable or locked, or holds a newer format.
  CacheDirectory(const std::filesystem::path& directory, std::shared_ptr<rocksdb::FileSystem> files,
                 const DiskLimits& limits);
  ~CacheDirectory() { unlock(); }
  void unlock();

  const std::filesystem::path& database() const { return database_; }
  std::filesystem::path journal() const { return database_ / "sepia-journal"; }
  rocksdb::FileSystem& files() const { return *files_; }
  rocksdb::Status sync_database_directory() const;
  // False if the store is new, or was last opened by the first release, which updates neither the
  // journal nor the marker's copy.
  bool last_run_kept_copies() const { return last_run_kept_copies_; }
  std::uint64_t seed() const { return marker_.seed; }

  // The first chunk number of this run. No earlier run has used it or a higher one. Once
  // write_marker() has succeeded, later runs start above all of this run's numbers.
  ChunkNumber first_number() const { return marker_.starts << kChunkCounterBits; }
  // Writes sepia-store, and its copy in the database's directory.
  rocksdb::Status write_marker();
  // Empties the database directory. Its smaller files move to sepia-db.damaged, for inspection.
  void set_aside(std::string_view reason);
  // Checks that the disk works, by writing a file and reading it back.
  rocksdb::Status probe();
  // The size of all but the database's table files.
  std::uint64_t bytes_outside_tables() const;

  // The newest sequence number that the catalog is known to have had, or 0; see MirroredCatalog.
  // It is kept in the name of an empty file, which cannot be torn and costs one sync.
  rocksdb::Status read_noted_sequence(std::uint64_t& sequence);
  rocksdb::Status note_sequence(std::uint64_t sequence);

  rocksdb::Status save_state(std::string_view name, std::string_view value);
  std::optional<std::string> load_state(std::string_view name) const;

 private:
  void lock();
  void read_markers();
  std::optional<Marker> read_marker(const std::filesystem::path& path, rocksdb::Status& status,
                                    std::string& text) const;
  void check_free_space() const;
  void create_database_directory() const;
  std::filesystem::path state_path(std::string_view name) const;
  rocksdb::Status replace_file(const std::filesystem::path& path, std::string_view content);

  const std::filesystem::path directory_;
  const std::filesystem::path marker_path_ = directory_ / "sepia-store";
  const std::filesystem::path database_ = directory_ / "sepia-db";
  const std::filesystem::path marker_copy_path_ = database_ / "sepia-store.copy";
  const std::filesystem::path damaged_ = directory_ / "sepia-db.damaged";
  const std::shared_ptr<rocksdb::FileSystem> files_;
  const DiskLimits limits_;
  UniqueFd lock_;
  Marker marker_;
  bool last_run_kept_copies_ = false;
  std::vector<std::string> sequence_files_;  // Deleted once a newer number is noted.
};

}  // namespace sepia::store
