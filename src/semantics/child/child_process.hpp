#pragma once

// The parent's handle on the child process that parses pages.

#include <chrono>
#include <filesystem>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>

#include <sys/types.h>

#include "sepia/util/clock.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::semantics {

// The kernel kills the child when the thread that started it ends, so that thread must own this
// object.
class ChildProcess {
 public:
  struct Timeouts {
    Duration cpu_time;
    Duration wall_time;
    std::stop_token stop;
  };

  // Throws Error if the program cannot be run.
  explicit ChildProcess(const std::filesystem::path& program);
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;
  // Kills and reaps it.
  ~ChildProcess();

  // Sends a message and returns the reply. Null if the child died, was stopped, ran out of time or
  // announced too long a reply, or on a stop request; the caller must then destroy this object.
  std::optional<std::string> exchange(std::string_view message, const Timeouts& timeout);

  // Whether the child is ready for a message. False if it has died, is stopped, or has sent
  // unexpected data.
  bool is_waiting() const;
  pid_t pid() const { return pid_; }

 private:
  struct Deadline {
    std::chrono::nanoseconds cpu_time;
    std::chrono::steady_clock::time_point wall_time;
    std::stop_token stop;
  };

  bool send(std::string_view bytes, const Deadline& deadline);
  bool receive(char* into, std::size_t size, const Deadline& deadline);
  bool wait_for(short events, const Deadline& deadline) const;
  std::chrono::nanoseconds cpu_time() const;
  bool is_stopped() const;

  UniqueFd socket_;
  pid_t pid_ = 0;
};

}  // namespace sepia::semantics
