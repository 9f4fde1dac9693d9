#include "disk/file_system.hpp"

#include <string_view>

namespace sepia::store {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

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

IOStatus DatabaseFileSystem::NewWritableFile(const std::string& path,
                                             const rocksdb::FileOptions& options,
                                             std::unique_ptr<rocksdb::FSWritableFile>* file,
                                             IODebugContext* debug) {
  const std::string_view name = std::string_view(path).substr(path.rfind('/') + 1);
  if (name.starts_with("OPTIONS-")) return IOStatus::NotSupported("options are not stored");
  IOStatus status = target()->NewWritableFile(path, options, file, debug);
  if (status.ok() && name.starts_with("MANIFEST-")) {
    *file = std::make_unique<ManifestFile>(std::move(*file), manifest_in_doubt_);
  }
  return status;
}

IOStatus DatabaseFileSystem::DeleteFile(const std::string& path, const IOOptions& options,
                                        IODebugContext* debug) {
  if (manifest_in_doubt_ && path.ends_with(".sst")) return manifest_status();
  return target()->DeleteFile(path, options, debug);
}

IOStatus DatabaseFileSystem::manifest_status() const {
  return manifest_in_doubt_ ? IOStatus::IOError("a write to the manifest failed") : IOStatus::OK();
}

}  // namespace sepia::store
