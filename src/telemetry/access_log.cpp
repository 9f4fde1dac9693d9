// Formats each request's line on the recording thread, and queues it for a LineWriter.

#include "sepia/telemetry/access_log.hpp"

#include <ctime>

#include "sepia/util/error.hpp"
#include "sepia/util/units.hpp"

#include "line_formatter.hpp"
#include "line_writer.hpp"
#include "per_thread.hpp"

namespace sepia::telemetry {
namespace {

// The size of each thread's queue: about 30,000 lines in Squid's native format.
constexpr std::size_t kAccessQueueBytes = 4 * kMiB;
constexpr Duration kAccessInterval{50};

bool is_off(const AccessLogOptions& options) {
  return options.path.empty() || options.path == "none";
}

std::uint8_t checked_prefix(std::string_view setting, unsigned bits, unsigned width) {
  if (bits > width) throw Error("{} is {}; expected 0 to {}", setting, bits, width);
  return static_cast<std::uint8_t>(bits);
}

LineStyle style_of(const AccessLogOptions& options) {
  return {options.format, !is_off(options), options.strip_query,
          checked_prefix("log.ipv4_prefix", options.ipv4_prefix, 32),
          checked_prefix("log.ipv6_prefix", options.ipv6_prefix, 128)};
}

LogFile file_of(const AccessLogOptions& options) {
  if (is_off(options)) return {};
  // In a container or under systemd, opening these two by path fails.
  if (options.path == "-" || options.path == "/dev/stdout") return LogFile::inherit(STDOUT_FILENO);
  if (options.path == "/dev/stderr") return LogFile::inherit(STDERR_FILENO);
  return LogFile::open(options.path);
}

struct alignas(kCacheLine) Producer {
  explicit Producer(LineWriter& writer) : queue(writer.add_queue()) {}

  LineQueue& queue;
  LineFormatter formatter;
};

struct alignas(kCacheLine) SharedStyle {
  explicit SharedStyle(LineStyle style) : value(style) {}

  std::atomic<LineStyle> value;
  static_assert(std::atomic<LineStyle>::is_always_lock_free);
};

}  // namespace

struct AccessLog::Impl {
  explicit Impl(const AccessLogOptions& options)
      : style(std::make_shared<SharedStyle>(style_of(options))),
        writer({"access log", kAccessQueueBytes, kAccessInterval}, file_of(options)) {}

  const std::shared_ptr<SharedStyle> style;
  LineWriter writer;
  PerThread<Producer> producers;
};

AccessLog::AccessLog(const AccessLogOptions& options) : impl_(std::make_unique<Impl>(options)) {
  ::tzset();  // Loads the time zone now. Otherwise an I/O thread would read its file.
}

AccessLog::~AccessLog() = default;

void AccessLog::record(const Outcome& outcome) {
  const LineStyle style = impl_->style->value.load(std::memory_order_relaxed);
  // Readers of Squid's formats would take any line for a client's request.
  const bool wanted = outcome.initiator == Initiator::client || style.format == LogFormat::json;
  if (!style.enabled || !wanted) return;
  Producer& producer = impl_->producers.local(impl_->writer);
  impl_->writer.write(producer.queue, producer.formatter.format(outcome, style));
}

void AccessLog::reconfigure(const AccessLogOptions& options) {
  const LineStyle style = style_of(options);
  impl_->writer.switch_to(file_of(options),
                          [shared = impl_->style, style] { shared->value = style; });
}

void AccessLog::reopen() {
  impl_->writer.reopen();
}

void AccessLog::flush() {
  impl_->writer.flush();
}

std::uint64_t AccessLog::dropped_lines() const {
  return impl_->writer.dropped();
}

}  // namespace sepia::telemetry
