#pragma once

// The destination of a log, written so that a reader never sees two lines run together.

#include <chrono>
#include <string>
#include <string_view>

#include "sepia/util/unique_fd.hpp"

namespace sepia::telemetry {

// A file, pipe, socket or terminal that takes whole lines. Default-constructed, it is closed.
// Not thread-safe.
class LogFile {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  struct Written {
    std::size_t bytes = 0;  // Always whole lines.
    int error = 0;          // An errno value; zero if all was written or time ran out.
  };

  LogFile() = default;
  // Appends to `path`, creating it if need be. Throws Error.
  static LogFile open(const std::string& path);
  // Duplicates one of the process's descriptors, without changing its flags. The result is closed
  // if `fd` is.
  static LogFile inherit(int fd);

  explicit operator bool() const { return static_cast<bool>(fd_); }
  // Empty unless it came from open().
  const std::string& path() const { return path_; }

  // Waits until `deadline` for the file to accept the lines; only a stalled disk blocks for longer.
  // If time ran out, the next call must start with the unwritten lines. After an error the next
  // call may start anywhere: a partly written line is truncated, or else ended with a newline.
  Written write(std::string_view lines, Deadline deadline);

 private:
  LogFile(UniqueFd fd, std::string path);

  int write_some(std::string_view text, std::size_t& done, Deadline deadline) const;
  bool ends_in_mid_line() const;
  bool truncate_tail(std::size_t bytes) const;

  UniqueFd fd_;
  std::string path_;
  bool regular_ = false;
  bool used_ = false;
  bool torn_ = false;              // The file ends in a partial line that will never be completed.
  std::size_t partial_bytes_ = 0;  // Bytes of the next call's first line that are already written.
};

}  // namespace sepia::telemetry
