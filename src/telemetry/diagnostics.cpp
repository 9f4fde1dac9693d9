// Installs an spdlog logger that queues the diagnostic messages for a LineWriter.

#include "sepia/telemetry/diagnostics.hpp"

#include <mutex>

#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include "sepia/util/units.hpp"

#include "line_writer.hpp"

namespace sepia::telemetry {
namespace {

// All threads share one queue, which keeps their messages in order. spdlog's asynchronous logger is
// unsuitable, because its destructor waits without limit for a blocked sink.
class QueueSink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  explicit QueueSink(LineWriter& writer) : writer_(&writer), queue_(writer.add_queue()) {}

  // Later messages are ignored.
  void disconnect() {
    const std::lock_guard lock(mutex_);
    writer_ = nullptr;
  }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    if (writer_ == nullptr) return;
    spdlog::memory_buf_t line;
    formatter_->format(message, line);
    writer_->write(queue_, {line.data(), line.size()});
  }
  void flush_() override {}

  LineWriter* writer_;
  LineQueue& queue_;
};

spdlog::level::level_enum spdlog_level(log::Level level) {
  switch (level) {
    case log::Level::debug:
      return spdlog::level::debug;
    case log::Level::info:
      break;
    case log::Level::warning:
      return spdlog::level::warn;
    case log::Level::error:
      return spdlog::level::err;
  }
  return spdlog::level::info;
}

}  // namespace

struct Diagnostics::Impl {
  std::optional<LineWriter> writer{std::in_place, LineWriter::Options{"diagnostics", 256 * kKiB},
                                   LogFile::inherit(STDERR_FILENO)};
  std::shared_ptr<QueueSink> sink = std::make_shared<QueueSink>(*writer);
  std::shared_ptr<spdlog::logger> logger = std::make_shared<spdlog::logger>("sepia", sink);
  std::shared_ptr<spdlog::logger> previous = spdlog::default_logger();
};

Diagnostics::Diagnostics(log::Level level) : impl_(std::make_unique<Impl>()) {
  impl_->logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
  set_level(level);
  spdlog::set_default_logger(impl_->logger);
}

Diagnostics::~Diagnostics() {
  // The writer's thread logs too, so it ends before the default logger changes.
  impl_->sink->disconnect();
  impl_->writer.reset();
  spdlog::set_default_logger(impl_->previous);
}

void Diagnostics::set_level(log::Level level) {
  impl_->logger->set_level(spdlog_level(level));
}

std::uint64_t Diagnostics::dropped_lines() const {
  return impl_->writer->dropped();
}

}  // namespace sepia::telemetry
