// Writes log lines to a descriptor, and repairs a partly written line after an error or a crash.

#include "log_file.hpp"

#include <algorithm>
#include <cerrno>
#include <climits>

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

namespace sepia::telemetry {
namespace {

bool wait_until_writable(int fd, LogFile::Deadline deadline) {
  const auto left =
      std::chrono::ceil<std::chrono::milliseconds>(deadline - LogFile::Deadline::clock::now());
  pollfd request{fd, POLLOUT, 0};
  return left.count() > 0 && ::poll(&request, 1, static_cast<int>(left.count())) > 0;
}

// The first lines of `text` that fit in PIPE_BUF. A writable pipe accepts that much atomically, so
// the write does not block, and no other writer's output lands inside a line.
std::string_view atomic_piece(std::string_view text) {
  text = text.substr(0, PIPE_BUF);
  const std::size_t last = text.rfind('\n');
  return last == std::string_view::npos ? text : text.substr(0, last + 1);
}

}  // namespace

LogFile::LogFile(UniqueFd fd, std::string path) : fd_(std::move(fd)), path_(std::move(path)) {
  struct stat status{};
  regular_ = ::fstat(fd_.get(), &status) == 0 && S_ISREG(status.st_mode);
}

LogFile LogFile::open(const std::string& path) {
  // Without O_NONBLOCK, opening a named pipe would wait for its reader.
  constexpr int kFlags = O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  UniqueFd fd(::open(path.c_str(), kFlags, 0640));
  if (!fd) {
    const int error = errno;
    throw Error("cannot open the log file {}: {}", printable(path),
                error == ENXIO ? "it is a socket, or a pipe with no reader" : errno_text(error));
  }
  return {std::move(fd), path};
}

LogFile LogFile::inherit(int fd) {
  return {UniqueFd(::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)), ""};
}

LogFile::Written LogFile::write(std::string_view lines, Deadline deadline) {
  if (!fd_) return {0, EBADF};
  // Checked at the first write and not on opening, when the LogFile that this one replaces may
  // still be writing to the file.
  if (!std::exchange(used_, true)) torn_ = ends_in_mid_line();
  if (torn_) {
    std::size_t done = 0;
    const int error = write_some("\n", done, deadline);
    if (done == 0) return {0, error};
    torn_ = false;
  }

  std::size_t done = partial_bytes_;
  const int error = write_some(lines, done, deadline);
  const std::size_t whole = lines.substr(0, done).rfind('\n') + 1;  // Zero if there is none.
  partial_bytes_ = done - whole;
  if (error != 0 && partial_bytes_ != 0) torn_ = !truncate_tail(std::exchange(partial_bytes_, 0));
  return {whole, error};
}

int LogFile::write_some(std::string_view text, std::size_t& done, Deadline deadline) const {
  while (done < text.size() && (regular_ || wait_until_writable(fd_.get(), deadline))) {
    const std::string_view piece = regular_ ? text.substr(done) : atomic_piece(text.substr(done));
    const ssize_t count = ::write(fd_.get(), piece.data(), piece.size());
    if (count > 0) {
      done += count;
    } else if (count == 0) {
      return EIO;
    } else if (errno != EINTR && (regular_ || errno != EAGAIN)) {
      return errno;
    }
  }
  return 0;
}

// Whether the file ends in a partial line, as it may after a crash.
bool LogFile::ends_in_mid_line() const {
  if (!regular_ || path_.empty()) return false;
  const UniqueFd reader(::open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  char last = '\n';
  return reader && ::lseek(reader.get(), -1, SEEK_END) >= 0 &&
         ::read(reader.get(), &last, 1) == 1 && last != '\n';
}

bool LogFile::truncate_tail(std::size_t bytes) const {
  if (!regular_) return false;
  const off_t end = ::lseek(fd_.get(), 0, SEEK_CUR);
  const off_t start = end - static_cast<off_t>(bytes);
  struct stat status{};
  // Do not truncate if another writer has appended to the file since.
  return ::fstat(fd_.get(), &status) == 0 && status.st_size == end &&
         ::ftruncate(fd_.get(), start) == 0 && ::lseek(fd_.get(), start, SEEK_SET) == start;
}

}  // namespace sepia::telemetry
