#pragma once

// The access log and its options.

#include <cstdint>
#include <memory>
#include <string>

#include "sepia/telemetry/outcome.hpp"

namespace sepia::telemetry {

// docs/reference/logs.md describes each format.
enum class LogFormat { squid, common, combined, json };

struct AccessLogOptions {
  std::string path = "-";  // "-" is the inherited standard output; "" or "none" is off.
  LogFormat format = LogFormat::squid;
  bool strip_query = true;  // Applies to the URL and the Referer.
  // How many leading bits of a client's address are logged.
  unsigned ipv4_prefix = 32;
  unsigned ipv6_prefix = 128;
};

// Writes one line for each client request, and in JSON also for each fetch that no client waits
// for. Lines wait in a bounded queue that belongs to the recording thread, and a writer thread
// writes them out within about 50 ms. When the destination fails or falls behind, whole lines are
// dropped and counted. Thread-safe.
class AccessLog {
 public:
  // Throws Error if the file cannot be opened or a prefix is out of range.
  explicit AccessLog(const AccessLogOptions& options);
  // Writes what is queued, for two seconds at most.
  ~AccessLog();

  // Never blocks. After a thread's first call it neither allocates nor locks. Its only system call
  // wakes the writer thread, which happens after a second without lines, or once for each MiB of a
  // burst.
  void record(const Outcome& outcome);

  // Applies new options without losing a line. May block. Throws as the constructor does, and then
  // keeps the old options.
  void reconfigure(const AccessLogOptions& options);

  // For log rotation. Returns at once; the writer thread flushes, opens the path again and switches
  // to the new file. If the path cannot be opened, it keeps the old file and logs a warning.
  void reopen();

  // Waits until earlier lines and reopen() calls are dealt with, or the destination proves to be
  // blocked; two seconds at most.
  void flush();

  std::uint64_t dropped_lines() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::telemetry
