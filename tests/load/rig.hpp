#pragma once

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

// Runs the real binary in a network of its own, and watches it from outside.
namespace sepia::test {

using Seconds = std::chrono::duration<double>;

// Sanitizers keep freed memory, so what a process holds says nothing under them.
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
inline constexpr bool kMemoryIsMeasurable = false;
#else
inline constexpr bool kMemoryIsMeasurable = true;
#endif

inline constexpr const char* kStorable = "Cache-Control: max-age=3600\r\n";

// A size in /proc/PID/status, such as "RssAnon", in bytes.
std::uint64_t memory_of(pid_t pid, const std::string& field = "RssAnon");
Seconds cpu_time_of(pid_t pid);
// What each of its descriptors refers to.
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

  // Whether standard error has those words, or comes to.
  bool says(std::string_view words) const;
  // Fails unless it comes to use next to no CPU time. Returns the share of a core that it does use.
  double expect_no_spinning() const;
  // Sends SIGHUP. Whether the reload succeeded.
  bool reload_settings() const;
  // The process that parses pages, or zero.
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
