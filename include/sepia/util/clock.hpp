#pragma once

// The project's time types, and a wall clock that tests can replace.

#include <chrono>

namespace sepia {

using Duration = std::chrono::milliseconds;
using Time = std::chrono::sys_time<Duration>;

// The wall-clock time used for freshness and log timestamps. Timeouts use the steady clock instead.
// Thread-safe.
class Clock {
 public:
  virtual ~Clock() = default;
  virtual Time now() const = 0;
};

const Clock& system_clock();

}  // namespace sepia
