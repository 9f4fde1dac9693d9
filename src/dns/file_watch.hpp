#pragma once

// Notices, by polling, that a configuration file was edited, replaced, created or removed.

#include <filesystem>
#include <optional>
#include <tuple>
#include <utility>

#include <sys/stat.h>

namespace sepia::dns {

class FileWatch {
 public:
  explicit FileWatch(std::filesystem::path path) : path_(std::move(path)) {}

  // Whether the file differs from what the previous call saw. The first call returns true. Call it
  // before reading the file, so that a write during the read is noticed next time.
  bool has_changed() {
    const Version version = current_version();
    return std::exchange(seen_, version) != version;
  }
  // Makes the next has_changed() true, for a file that could not be read.
  void reset() { seen_.reset(); }

 private:
  using Version = std::tuple<dev_t, ino_t, off_t, time_t, long>;

  // Uses the status change time, because tools that copy files preserve the modification time. A
  // missing file is all zeros.
  Version current_version() const {
    struct stat status{};
    if (::stat(path_.c_str(), &status) != 0) return {};
    return {status.st_dev, status.st_ino, status.st_size, status.st_ctim.tv_sec,
            status.st_ctim.tv_nsec};
  }

  std::filesystem::path path_;
  std::optional<Version> seen_;
};

}  // namespace sepia::dns
