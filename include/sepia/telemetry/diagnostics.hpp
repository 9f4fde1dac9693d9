#pragma once

// The diagnostic log: the messages of sepia::log, written to standard error by a background thread.

#include <cstdint>
#include <memory>

#include "sepia/util/log.hpp"

namespace sepia::telemetry {

// While this object exists, sepia::log writes timestamped lines to standard error and never blocks
// on it. Lines that do not fit a bounded queue are dropped and counted. It replaces spdlog's
// default logger, so create and destroy it while no other thread logs.
class Diagnostics {
 public:
  explicit Diagnostics(log::Level level = log::Level::info);
  // Writes what is queued, for two seconds at most, and puts the former logger back.
  ~Diagnostics();

  // These are thread-safe.
  void set_level(log::Level level);
  std::uint64_t dropped_lines() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::telemetry
