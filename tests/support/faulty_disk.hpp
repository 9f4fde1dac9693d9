#pragma once

#include <atomic>
#include <condition_variable>
#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

namespace sepia::test {

// The real file system, with faults that a test switches on and off. Pass env() as
// store::Options::env, and link PkgConfig::rocksdb. Thread-safe; it must outlive the store.
class FaultyDisk {
 public:
  enum class Fault {
    none,
    full,            // Writes fail for want of space.
    write_errors,    // Writes and syncs fail.
    read_errors,     // Reads of tables fail.
    stalled_writes,  // Writes and syncs hang until the fault is changed.
    stalled,         // So do reads of tables.
    no_power,        // Nothing on disk changes any more; see restore_power().
  };

  rocksdb::Env* env() const { return env_.get(); }

  // Lets `operations` more writes, syncs and changes of names succeed first.
  void set(Fault fault, std::uint64_t operations = 0) {
    const std::lock_guard lock(mutex_);
    fault_ = fault;
    grace_ = operations;
    changed_.notify_all();
  }

  // Makes every read of one file fail, as bad sectors would, until it is deleted or replaced.
  void make_unreadable(const std::string& path) {
    const std::lock_guard lock(mutex_);
    unreadable_ = path;
  }

  // Makes link() fail as it does on FAT and on many network file systems.
  void forbid_hard_links() { has_hard_links_ = false; }

  // Whether the fault that was set has begun.
  bool faulty() const {
    const std::lock_guard lock(mutex_);
    return current() != Fault::none;
  }

  // Drops the bytes that were not synced, and ends the fault. Close the store first. With a seed,
  // each file keeps some of them, as after a torn write.
  void restore_power(std::uint64_t seed = 0) {
    const std::lock_guard lock(mutex_);
    for (const auto& [path, synced] : synced_) {
      std::error_code gone;
      const std::uint64_t size = std::filesystem::file_size(path, gone);
      if (gone || size <= *synced) continue;
      std::filesystem::resize_file(path, *synced + seed % (size - *synced + 1));
    }
    synced_.clear();
    fault_ = Fault::none;
  }

  std::uint64_t bytes_written() const {
    const std::lock_guard lock(mutex_);
    return bytes_written_;
  }

 private:
  using Status = rocksdb::IOStatus;
  using IoOptions = rocksdb::IOOptions;
  using Debug = rocksdb::IODebugContext;
  using Synced = std::shared_ptr<std::uint64_t>;  // A length, shared by a file's names.
  enum class Operation { write, sync, rename };

  Fault current() const { return grace_ == 0 ? fault_ : Fault::none; }

  // Runs `act` under the lock, so that no fault begins in the middle of it.
  template <typename Act>
  Status change(Operation operation, Act act) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] {
      return operation == Operation::rename ||
             (current() != Fault::stalled && current() != Fault::stalled_writes);
    });
    const Fault fault = current();
    if (grace_ != 0) --grace_;
    if (fault == Fault::no_power) return Status::IOError("no power");
    if (fault == Fault::full && operation == Operation::write) {
      return Status::NoSpace("No space left on device");
    }
    if (fault == Fault::write_errors && operation != Operation::rename) {
      return Status::IOError("Input/output error");
    }
    return act();
  }

  Status before_read(const std::string& path) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return current() != Fault::stalled; });
    const bool fails = current() == Fault::read_errors || path == unreadable_;
    return fails ? Status::IOError("Input/output error") : Status::OK();
  }

  bool is_unreadable(const std::string& path) const {
    const std::lock_guard lock(mutex_);
    return path == unreadable_;
  }

  // Syncs are only recorded: what survives is decided here, not by the real disk.
  class WritableFile final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    WritableFile(FaultyDisk& disk, std::unique_ptr<rocksdb::FSWritableFile> file,
                 std::uint64_t size, Synced synced)
        : FSWritableFileOwnerWrapper(std::move(file)),
          disk_(disk),
          size_(size),
          synced_(std::move(synced)) {}

    Status Append(const rocksdb::Slice& data, const IoOptions& options, Debug* debug) override {
      return disk_.change(Operation::write, [&] {
        size_ += data.size();
        disk_.bytes_written_ += data.size();
        return target()->Append(data, options, debug);
      });
    }
    Status Append(const rocksdb::Slice& data, const IoOptions& options,
                  const rocksdb::DataVerificationInfo& /*info*/, Debug* debug) override {
      return Append(data, options, debug);
    }
    Status Sync(const IoOptions& /*options*/, Debug* /*debug*/) override {
      return disk_.change(Operation::sync, [&] {
        *synced_ = size_;
        return Status::OK();
      });
    }
    Status Fsync(const IoOptions& options, Debug* debug) override { return Sync(options, debug); }

   private:
    FaultyDisk& disk_;
    std::uint64_t size_;
    Synced synced_;
  };

  class ReadableFile final : public rocksdb::FSRandomAccessFileOwnerWrapper {
   public:
    ReadableFile(FaultyDisk& disk, std::unique_ptr<rocksdb::FSRandomAccessFile> file,
                 std::string path)
        : FSRandomAccessFileOwnerWrapper(std::move(file)), disk_(disk), path_(std::move(path)) {}

    Status Read(std::uint64_t offset, std::size_t size, const IoOptions& options,
                rocksdb::Slice* result, char* scratch, Debug* debug) const override {
      const Status status = disk_.before_read(path_);
      return status.ok() ? target()->Read(offset, size, options, result, scratch, debug) : status;
    }

   private:
    FaultyDisk& disk_;
    std::string path_;
  };

  // Changes of names count as durable at once.
  class Directory final : public rocksdb::FSDirectory {
   public:
    Status Fsync(const IoOptions& /*options*/, Debug* /*debug*/) override { return Status::OK(); }
    Status Close(const IoOptions& /*options*/, Debug* /*debug*/) override { return Status::OK(); }
  };

  class Files final : public rocksdb::FileSystemWrapper {
   public:
    explicit Files(FaultyDisk& disk) : FileSystemWrapper(FileSystem::Default()), disk_(disk) {}
    const char* Name() const override { return "FaultyDisk"; }

    Status NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file, Debug* debug) override {
      return disk_.change(Operation::rename, [&] {
        disk_.synced_.erase(path);
        return wrap(target()->NewWritableFile(path, options, file, debug), path, *file);
      });
    }
    Status ReopenWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                              std::unique_ptr<rocksdb::FSWritableFile>* file,
                              Debug* debug) override {
      return disk_.change(Operation::rename, [&] {
        return wrap(target()->ReopenWritableFile(path, options, file, debug), path, *file);
      });
    }
    Status NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& options,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               Debug* debug) override {
      Status status = target()->NewRandomAccessFile(path, options, file, debug);
      if (status.ok()) *file = std::make_unique<ReadableFile>(disk_, std::move(*file), path);
      return status;
    }
    Status NewSequentialFile(const std::string& path, const rocksdb::FileOptions& options,
                             std::unique_ptr<rocksdb::FSSequentialFile>* file,
                             Debug* debug) override {
      if (disk_.is_unreadable(path)) return Status::IOError("Input/output error");
      return target()->NewSequentialFile(path, options, file, debug);
    }
    Status NewDirectory(const std::string& path, const IoOptions& options,
                        std::unique_ptr<rocksdb::FSDirectory>* directory, Debug* debug) override {
      Status status = target()->NewDirectory(path, options, directory, debug);
      if (status.ok()) *directory = std::make_unique<Directory>();
      return status;
    }
    Status DeleteFile(const std::string& path, const IoOptions& options, Debug* debug) override {
      return disk_.change(Operation::rename, [&] {
        disk_.synced_.erase(path);
        if (path == disk_.unreadable_) disk_.unreadable_.clear();
        return target()->DeleteFile(path, options, debug);
      });
    }
    Status RenameFile(const std::string& from, const std::string& to, const IoOptions& options,
                      Debug* debug) override {
      return disk_.change(Operation::rename, [&] {
        Status status = target()->RenameFile(from, to, options, debug);
        if (status.ok()) alias(from, to);
        if (status.ok()) disk_.synced_.erase(from);
        if (status.ok() && to == disk_.unreadable_) disk_.unreadable_.clear();
        return status;
      });
    }
    Status LinkFile(const std::string& from, const std::string& to, const IoOptions& options,
                    Debug* debug) override {
      if (!disk_.has_hard_links_) return Status::IOError("Operation not permitted");
      return disk_.change(Operation::rename, [&] {
        Status status = target()->LinkFile(from, to, options, debug);
        if (status.ok()) alias(from, to);
        return status;
      });
    }

   private:
    Status wrap(Status opened, const std::string& path,
                std::unique_ptr<rocksdb::FSWritableFile>& file) {
      if (!opened.ok()) return opened;
      const std::uint64_t size = std::filesystem::file_size(path);
      Synced& synced = disk_.synced_[path];
      if (!synced) synced = std::make_shared<std::uint64_t>(size);
      file = std::make_unique<WritableFile>(disk_, std::move(file), size, synced);
      return opened;
    }
    void alias(const std::string& from, const std::string& to) {
      disk_.synced_.erase(to);
      if (disk_.synced_.contains(from)) disk_.synced_[to] = disk_.synced_[from];
    }

    FaultyDisk& disk_;
  };

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  Fault fault_ = Fault::none;
  std::uint64_t grace_ = 0;
  std::uint64_t bytes_written_ = 0;
  std::string unreadable_;
  std::atomic<bool> has_hard_links_ = true;
  std::map<std::string, Synced> synced_;
  std::unique_ptr<rocksdb::Env> env_ = rocksdb::NewCompositeEnv(std::make_shared<Files>(*this));
};

}  // namespace sepia::test
