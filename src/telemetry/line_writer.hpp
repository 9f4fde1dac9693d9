#pragma once

// The background writer that the access log and the diagnostic log each use.

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "sepia/util/clock.hpp"

#include "line_queue.hpp"
#include "log_file.hpp"

namespace sepia::telemetry {

// A thread that carries lines from queues to a file, so that producers never wait for the file.
// Thread-safe. No method waits for more than two seconds.
class LineWriter {
 public:
  struct Options {
    std::string name;  // For messages about lost lines, such as "access log".
    std::size_t queue_bytes = 0;
    // How long lines gather between writes. With zero, each line wakes the thread.
    Duration interval{0};
  };

  LineWriter(Options options, LogFile file);
  // Writes what is queued. If the thread is stuck in a write, it is detached.
  ~LineWriter();

  // A queue for one producer. It lives as long as this.
  LineQueue& add_queue();
  // `line` ends with its only newline.
  void write(LineQueue& queue, std::string_view line);

  // Changes the destination. Earlier lines go to the old file if it accepts them, and all others to
  // `file`. The writer's thread calls `at_switch` between the two, possibly after this object has
  // been destroyed.
  void switch_to(LogFile file, std::function<void()> at_switch);
  // Opens the file's path again, for log rotation. Does not wait.
  void reopen();
  void flush();

  std::uint64_t dropped() const;

 private:
  class Impl;
  std::shared_ptr<Impl> impl_;  // The thread owns it too.
  std::thread thread_;
};

}  // namespace sepia::telemetry
