// Intercepts the file operations of RocksDB that DatabaseFileSystem changes.

#include "disk/file_system.hpp"

#include <utility>

namespace sepia::store {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

std::string file_name(const std::string& path) {
  return path.substr(path.rfind('/') + 1);
}

// Sets `in_doubt` when a write fails.
class ManifestFile final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  ManifestFile(std::unique_ptr<rocksdb::FSWritableFile> file, std::atomic<bool>& in_doubt)
      : FSWritableFileOwnerWrapper(std::move(file)), in_doubt_(in_doubt) {}

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    return watch(target()->Append(data, options, debug));
  }
  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& info, IODebugContext* debug) override {
    return watch(target()->Append(data, options, info, debug));
  }
  IOStatus Flush(const IOOptions& options, IODebugContext* debug) override {
    return watch(target()->Flush(options, debug));
  }
  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    return watch(target()->Sync(options, debug));
  }

 private:
  IOStatus watch(IOStatus status) {
    if (!status.ok()) in_doubt_ = true;
    return status;
  }

  std::atomic<bool>& in_doubt_;
};

}  // namespace

IOStatus sync_directory(rocksdb::FileSystem& files, const std::string& path) {
  std::unique_ptr<rocksdb::FSDirectory> directory;
  IOStatus status = files.NewDirectory(path, {}, &directory, nullptr);
  if (status.ok()) status = directory->Fsync({}, nullptr);
  return status;
}

IOStatus DatabaseFileSystem::NewWritableFile(const std::string& path,
                                             const rocksdb::FileOptions& options,
                                             std::unique_ptr<rocksdb::FSWritableFile>* file,
                                             IODebugContext* debug) {
  const std::string name = file_name(path);
  if (name.starts_with("OPTIONS-")) return IOStatus::NotSupported("options are not stored");
  IOStatus status = target()->NewWritableFile(path, options, file, debug);
  if (status.ok() && name.starts_with("MANIFEST-")) {
    *file = std::make_unique<ManifestFile>(std::move(*file), manifest_in_doubt_);
  }
  return status;
}

// RocksDB reopens a table that it ingests only to sync it, which the table's writer has done.
IOStatus DatabaseFileSystem::ReopenWritableFile(const std::string& path,
                                                const rocksdb::FileOptions& options,
                                                std::unique_ptr<rocksdb::FSWritableFile>* file,
                                                IODebugContext* debug) {
  if (path.ends_with(".sst")) return IOStatus::NotSupported("the table is synced already");
  return target()->ReopenWritableFile(path, options, file, debug);
}

IOStatus DatabaseFileSystem::LinkFile(const std::string& from, const std::string& to,
                                      const IOOptions& options, IODebugContext* debug) {
  {
    const std::lock_guard lock(mutex_);
    if (protected_names_.contains(file_name(from))) protected_names_.insert(file_name(to));
  }
  return target()->RenameFile(from, to, options, debug);
}

IOStatus DatabaseFileSystem::DeleteFile(const std::string& path, const IOOptions& options,
                                        IODebugContext* debug) {
  if (manifest_in_doubt_ && path.ends_with(".sst")) return manifest_status();
  {
    const std::lock_guard lock(mutex_);
    if (protected_names_.contains(file_name(path))) {
      paths_to_delete_.push_back(path);
      return IOStatus::OK();
    }
  }
  return target()->DeleteFile(path, options, debug);
}

void DatabaseFileSystem::protect_tables(std::set<std::string> names) {
  const std::lock_guard lock(mutex_);
  protected_names_ = std::move(names);
}

void DatabaseFileSystem::release_tables() {
  std::unique_lock lock(mutex_);
  protected_names_.clear();
  const auto paths = std::exchange(paths_to_delete_, {});
  lock.unlock();
  for (const std::string& path : paths) DeleteFile(path, {}, nullptr).PermitUncheckedError();
}

void DatabaseFileSystem::reset() {
  const std::lock_guard lock(mutex_);
  manifest_in_doubt_ = false;
  protected_names_.clear();
  paths_to_delete_.clear();
}

IOStatus DatabaseFileSystem::manifest_status() const {
  return manifest_in_doubt_ ? IOStatus::IOError("a write to the manifest failed") : IOStatus::OK();
}

}  // namespace sepia::store
