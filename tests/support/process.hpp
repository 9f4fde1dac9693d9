#pragma once

// Runs child processes for tests, including the real `sepia serve`, and captures their output.

#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "support/temp_dir.hpp"
#include "support/wire.hpp"

namespace sepia::test {

// A child process, in a process group of its own that is killed at the end of the scope.
class Process {
 public:
  // Searches PATH. `environment` holds NAME=value entries to add.
  explicit Process(const std::vector<std::string>& command,
                   const std::vector<std::string>& environment = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }
  void signal(int number) const;
  bool running();
  // The exit status, or 128 plus the signal. Throws if it has not ended within `limit`.
  int wait(std::chrono::seconds limit = kWaitTimeout);

  // Its standard output and standard error so far.
  std::string output() const { return read_file(directory_ / "out"); }
  std::string errors() const { return read_file(directory_ / "err"); }

 private:
  TempDir directory_;
  pid_t pid_;
  std::optional<int> status_;
};

struct Finished {
  int status;
  std::string output;
  std::string errors;
};
Finished run(const std::vector<std::string>& command,
             const std::vector<std::string>& environment = {},
             std::chrono::seconds limit = kWaitTimeout);

// The real `sepia serve`, on free ports, with its access log on its standard output.
class SepiaProcess : public Process {
 public:
  // Returns once it listens. Throws, with what it printed, if it does not.
  explicit SepiaProcess(const std::filesystem::path& cache_dir,
                        const std::vector<std::string>& flags = {},
                        const std::vector<std::string>& environment = {});

  const Endpoint& endpoint() const { return endpoint_; }
  std::string proxy_url() const { return "http://" + endpoint_.to_string(); }
  // Sends a GET through the proxy on a new connection.
  Message get(std::string_view url, std::string_view fields = {}) const;
  // Waits for `words` to appear on its standard error, and returns the address that follows them.
  Endpoint announced(std::string_view words);
  // Sends SIGTERM, and returns the exit status. Throws if Sepia reports that closing took too long.
  int stop();

 private:
  Endpoint endpoint_;
};

}  // namespace sepia::test
