#pragma once

// The last stage of a log: collects lines and writes them to a LogFile in batches.

#include <algorithm>
#include <string>

#include <spdlog/details/null_mutex.h>
#include <spdlog/sinks/base_sink.h>

#include "sepia/util/clock.hpp"

#include "log_file.hpp"
#include "per_thread.hpp"

namespace sepia::telemetry {

// An spdlog sink for batches of finished lines. Unlike spdlog's file sinks, it can change files
// without losing lines, and neither throws nor waits for long when the file fails. flush() does the
// writing; lines that a blocked file does not accept stay in the backlog. Only dropped() may be
// called from other threads.
class BatchSink final : public spdlog::sinks::base_sink<spdlog::details::null_mutex> {
 public:
  explicit BatchSink(LogFile file) : file_(std::move(file)) {}

  const LogFile& file() const { return file_; }
  // The backlog goes to the new file.
  void set_file(LogFile file) { file_ = std::move(file); }
  // How long flush() waits for the file to become writable.
  void set_write_timeout(Duration timeout) { write_timeout_ = timeout; }

  bool has_backlog() const { return !backlog_.empty(); }
  void drop_backlog() {
    dropped_.add(std::ranges::count(backlog_, '\n'));
    backlog_.clear();
  }
  std::uint64_t dropped() const { return dropped_.get(); }
  // The errno value of the last write, or zero.
  int error() const { return error_; }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    backlog_.append(message.payload.data(), message.payload.size());
  }
  void flush_() override {
    if (backlog_.empty()) return;
    const auto written = file_.write(backlog_, std::chrono::steady_clock::now() + write_timeout_);
    backlog_.erase(0, written.bytes);
    error_ = written.error;
    if (error_ != 0) drop_backlog();
  }

  LogFile file_;
  Duration write_timeout_{200};
  std::string backlog_;
  Counter dropped_;
  int error_ = 0;
};

}  // namespace sepia::telemetry
