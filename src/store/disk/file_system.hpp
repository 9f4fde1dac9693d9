#pragma once

// A wrapper around the file system that keeps RocksDB from losing tables, or needing hard links.

#include <atomic>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include <rocksdb/file_system.h>

namespace sepia::store {

// Makes changes to the names in a directory durable.
rocksdb::IOStatus sync_directory(rocksdb::FileSystem& files, const std::string& path);

// The file system that RocksDB is given. It changes how RocksDB treats some files. Thread-safe.
//
// RocksDB writes and verifies a copy of its options for each family that it creates. Nothing reads
// them, they outweigh a small cache, and RocksDB goes on without, so they are refused.
//
// When a write to the manifest fails, RocksDB deletes the tables that the write was to add. Yet the
// write may have arrived, and then the next opening finds those tables missing and their
// predecessors obsolete. So no table is deleted while the manifest is in doubt.
//
// RocksDB moves a table into the database by linking it and deleting the old name. Some file
// systems have no hard links, so the table is renamed instead.
class DatabaseFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;
  const char* Name() const override { return "SepiaFileSystem"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus ReopenWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                       std::unique_ptr<rocksdb::FSWritableFile>* file,
                                       rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus LinkFile(const std::string& from, const std::string& to,
                             const rocksdb::IOOptions& options,
                             rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus DeleteFile(const std::string& path, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override;

  // Puts off any deletion of the tables with these file names, also once LinkFile() has moved them.
  void protect_tables(std::set<std::string> names);
  // Ends the protection, and carries out the deletions that were put off.
  void release_tables();

  // An error while the manifest is in doubt.
  rocksdb::IOStatus manifest_status() const;
  // Call once the database is closed. Forgets the doubt, the protection and the deletions that were
  // put off: the next opening reads what is really on disk.
  void reset();

 private:
  std::atomic<bool> manifest_in_doubt_ = false;
  std::mutex mutex_;  // Guards the next two.
  std::set<std::string> protected_names_;
  std::vector<std::string> paths_to_delete_;
};

}  // namespace sepia::store
