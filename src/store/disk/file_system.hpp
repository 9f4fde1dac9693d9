#pragma once

#include <atomic>
#include <memory>
#include <string>

#include <rocksdb/file_system.h>

namespace sepia::store {

// The file system that RocksDB is given. It changes two of RocksDB's habits.
//
// RocksDB writes and verifies a copy of its options for each family that it creates. Nothing reads
// them, they outweigh a small cache, and RocksDB goes on without, so they are refused.
//
// When a write to the manifest fails, RocksDB deletes the tables that the write was to add. Yet the
// write may have arrived, and then the next opening finds those tables missing and their
// predecessors obsolete. So no table is deleted while the manifest is in doubt.
class DatabaseFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;
  const char* Name() const override { return "SepiaFileSystem"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus DeleteFile(const std::string& path, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override;

  // An error while the manifest is in doubt.
  rocksdb::IOStatus manifest_status() const;
  // Once the database is closed: opening it reads what really arrived.
  void forget_doubt() { manifest_in_doubt_ = false; }

 private:
  std::atomic<bool> manifest_in_doubt_ = false;
};

}  // namespace sepia::store
