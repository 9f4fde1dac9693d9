#pragma once

// The fixture of the load tests. It runs the real binary in its own network namespace, and measures
// it from outside through /proc and /metrics.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <gtest/gtest.h>

#include "sepia/util/units.hpp"

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/stress.hpp"

namespace sepia::test {

using Seconds = std::chrono::duration<double>;

// Sanitizers hold on to freed memory, so memory measurements are meaningless under them.
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
inline constexpr bool kMemoryIsMeasurable = false;
#else
inline constexpr bool kMemoryIsMeasurable = true;
#endif

inline constexpr const char* kStorable = "Cache-Control: max-age=3600\r\n";

// A size in /proc/PID/status, such as "RssAnon", in bytes.
std::uint64_t memory_of(pid_t pid, const std::string& field = "RssAnon");
Seconds cpu_time_of(pid_t pid);
// The target of each of the process's open file descriptors.
std::vector<std::string> descriptors_of(pid_t pid);
double in_mib(std::uint64_t bytes);

class LoadTest : public testing::Test {
 protected:
  static constexpr const char* kProxy = "127.0.0.1:3128";
  static constexpr const char* kAdmin = "127.0.0.1:3129";

  // `settings` are key=value. `wrapper` is a command that ends by executing its arguments.
  void start(const std::vector<std::string>& settings = {}, std::vector<std::string> wrapper = {});
  void stop();

  static Wire connect(std::string_view from = {});
  static Message get(std::string_view url, std::string_view fields = {});
  static Message ask_admin(std::string_view method, std::string_view target);
  // The sum of the series that start with "sepia_" and `name`.
  static double metric(std::string_view name);

  // Waits for `words` to appear on Sepia's standard error, and returns whether they did.
  bool says(std::string_view words) const;
  // Fails the test unless Sepia's CPU use falls to almost nothing. Returns the share of a core that
  // it then uses.
  double expect_no_spinning() const;
  // Sends SIGHUP, and returns whether the reload succeeded.
  bool reload_settings() const;
  // The id of the child process that parses HTML, or zero if there is none.
  pid_t parser() const;

  NetworkNamespace network;
  TempDir directory;
  // Defaults, over which the settings given to start() take precedence.
  std::vector<std::string> environment{"SEPIA_CACHE_DIR=" + (directory / "cache").string(),
                                       "SEPIA_PROXY_THREADS=2", "SEPIA_DNS_SERVERS=127.0.0.1:9",
                                       "SEPIA_ACCESS_CONNECT_PORTS=1025-65535"};
  Origin origin;
  std::optional<Daemon> sepia;
};

}  // namespace sepia::test
