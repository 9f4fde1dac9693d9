#pragma once

// Runs real servers and tools for tests. The servers use fixed ports, so they need a
// NetworkNamespace.

#include <string>
#include <vector>

#include "support/process.hpp"

namespace sepia::test {

// Runs `command`, and returns its output. Throws, with what it printed, if it fails.
std::string output_of(const std::vector<std::string>& command);

// curl, with none of the user's settings or proxy variables.
Finished curl(const std::vector<std::string>& arguments);

// Flags with which Sepia resolves the names in `hosts`, lines in hosts format, and no others.
std::vector<std::string> resolving_only(const TempDir& directory, std::string_view hosts);

// A server from PATH or /usr/sbin.
class Daemon : public Process {
 public:
  // Returns once it accepts connections at `address`. Throws, with what it printed, if it does not.
  Daemon(const std::vector<std::string>& command, std::string_view address,
         std::vector<std::string> environment = {});
};

// Serves the files in `root` on 127.0.0.1: on port 80, and with a self-signed certificate on 443.
class Nginx {
 public:
  // `directives` go in the server block.
  explicit Nginx(const std::filesystem::path& root, std::string_view directives = {});

  // A line for each request so far, such as "http GET /a 200".
  std::vector<std::string> requests() const;

 private:
  TempDir directory_;
  Daemon daemon_;
};

// A Squid that caches nothing, and resolves only the names in `hosts`.
class Squid {
 public:
  static constexpr const char* kAddress = "127.0.0.1:3228";

  // With an `htpasswd` file's content, it demands a login.
  explicit Squid(std::string_view hosts, std::string_view htpasswd = {});
  ~Squid();

  std::string access_log() const { return read_file(directory_ / "access.log"); }

 private:
  TempDir directory_;
  Daemon daemon_;
};

}  // namespace sepia::test
