// The log writer's thread. In each round it drains the queues into the file, carries out pending
// commands, and reports lost lines.

#include "line_writer.hpp"

#include <condition_variable>
#include <csignal>
#include <optional>
#include <vector>

#include <poll.h>
#include <spdlog/logger.h>
#include <sys/eventfd.h>

#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"

#include "batch_sink.hpp"

namespace sepia::telemetry {
namespace {

using SteadyClock = std::chrono::steady_clock;

constexpr Duration kCommandTimeout{2000};
constexpr Duration kWriteTimeoutAtExit{500};
// How long after the last line the thread keeps polling at its interval. Then it sleeps until it is
// woken.
constexpr Duration kLinger{1000};
// An outage is over once no line has been lost for this long. This also limits the rate of
// warnings.
constexpr Duration kRecoveryTime{1000};

// The commands that other threads have posted for the writer's next round.
struct PendingCommands {
  std::optional<LogFile> file;
  std::function<void()> at_switch;
  bool reopen = false;
  bool stop = false;
};

// With signals blocked, a closed pipe or a file size limit fails the write instead of ending the
// process.
void block_signals() {
  sigset_t all;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, nullptr);
}

}  // namespace

class LineWriter::Impl {
 public:
  Impl(Options options, LogFile file)
      : options_(std::move(options)),
        wakeup_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
        sink_(std::make_shared<BatchSink>(std::move(file))),
        logger_(options_.name, sink_) {
    if (!wakeup_) throw Error("cannot start the {}: {}", options_.name, errno_text(errno));
  }

  LineQueue& add_queue() {
    const std::lock_guard lock(mutex_);
    return *queues_.emplace_back(std::make_unique<LineQueue>(options_.queue_bytes));
  }

  void write(LineQueue& queue, std::string_view line) {
    const bool filling = queue.push(line);
    if (filling || (asleep_ && asleep_.exchange(false))) wake();
  }

  // Lets `update` change the pending commands, and wakes the thread. Returns a ticket for await().
  std::uint64_t post(const std::function<void(PendingCommands&)>& update) {
    const std::lock_guard lock(mutex_);
    update(commands_);
    wake();
    return ++last_ticket_;
  }

  // Waits until the round that handles `ticket` has run. Returns false on a timeout.
  bool await(std::uint64_t ticket) {
    std::unique_lock lock(mutex_);
    if (served_.wait_for(lock, kCommandTimeout, [&] { return served_ticket_ >= ticket; }))
      return true;
    abandoned_ = commands_.stop;
    return false;
  }

  std::uint64_t dropped() const {
    std::uint64_t count = sink_->dropped();
    for (const LineQueue* queue : queues()) count += queue->dropped();
    return count;
  }

  void run() {
    block_signals();
    for (bool stop = false; !stop;) {
      wait_for_work();
      std::unique_lock lock(mutex_);
      stop = commands_.stop;
      PendingCommands commands = std::exchange(commands_, {.stop = stop});
      const std::uint64_t ticket = last_ticket_;
      lock.unlock();

      run_round(commands);

      lock.lock();
      served_ticket_ = ticket;
      served_.notify_all();
    }
  }

 private:
  void wake() const { ::eventfd_write(wakeup_.get(), 1); }

  std::vector<LineQueue*> queues() const {
    const std::lock_guard lock(mutex_);
    std::vector<LineQueue*> all;
    all.reserve(queues_.size());
    for (const auto& queue : queues_) all.push_back(queue.get());
    return all;
  }

  void wait_for_work() {
    if (sink_->has_backlog()) return;  // The sink's flush waits instead.
    int timeout_ms = static_cast<int>(options_.interval.count());
    if (timeout_ms == 0 || SteadyClock::now() > last_line_ + kLinger) {
      asleep_ = true;
      timeout_ms = std::ranges::all_of(queues(), &LineQueue::empty) ? -1 : 0;
    }
    pollfd request{wakeup_.get(), POLLIN, 0};
    if (eventfd_t count = 0; ::poll(&request, 1, timeout_ms) > 0) {
      ::eventfd_read(wakeup_.get(), &count);
    }
    if (asleep_) asleep_ = false;
  }

  void run_round(PendingCommands& commands) {
    if (commands.stop) sink_->set_write_timeout(kWriteTimeoutAtExit);
    // The queues are not drained while older lines wait in the sink. This bounds the backlog.
    logger_.flush();
    const bool blocked = sink_->has_backlog();
    if (commands.at_switch) commands.at_switch();
    if (!blocked) drain_queues();
    if (!blocked && sink_->file()) logger_.flush();

    if (commands.reopen) reopen_failed_ = false;  // Each failed reopen() gets its own warning.
    if (!commands.file && (commands.reopen || reopen_failed_)) commands.file = open_again();
    if (commands.file) {
      if (std::exchange(reopen_failed_, false)) warn("writing to the new file");
      sink_->set_file(std::move(*commands.file));
      if (blocked) drain_queues();
    }
    if (commands.file || !sink_->file()) logger_.flush();

    if (commands.stop) {
      if (sink_->has_backlog()) drain_queues();
      sink_->drop_backlog();
    }
    report_losses(commands.stop);
  }

  void drain_queues() {
    for (LineQueue* queue : queues()) {
      queue->drain([this](std::string_view lines) {
        logger_.log(spdlog::level::info, spdlog::string_view_t(lines));
        last_line_ = SteadyClock::now();
      });
    }
  }

  // After a failure every round tries again, because log rotation will soon delete the old file.
  std::optional<LogFile> open_again() {
    if (sink_->file().path().empty()) return std::nullopt;
    try {
      return LogFile::open(sink_->file().path());
    } catch (const Error& error) {
      if (!std::exchange(reopen_failed_, true)) {
        warn(fmt::format("{}; still writing to the old file", error.what()));
      }
      return std::nullopt;
    }
  }

  // Warns once when lines start to be lost, and again with their number when the outage ends.
  void report_losses(bool stopping) {
    const std::uint64_t count = dropped();
    if (count != dropped_seen_ && sink_->file()) {
      if (!dropped_before_outage_) {
        dropped_before_outage_ = dropped_seen_;
        warn("dropping lines: " + (sink_->error() != 0 ? errno_text(sink_->error())
                                                       : "they are not being read fast enough"));
      }
      last_loss_ = SteadyClock::now();
    }
    dropped_seen_ = count;
    const bool recovered = !sink_->has_backlog() && last_line_ > last_loss_ + kRecoveryTime;
    if (dropped_before_outage_ && (recovered || stopping)) {
      warn(fmt::format("{}lines dropped: {}", stopping ? "" : "writing again; ",
                       count - *dropped_before_outage_));
      dropped_before_outage_.reset();
    }
  }

  void warn(std::string_view message) const {
    if (!abandoned_) log::warning("{}: {}", options_.name, message);
  }

  // Producers read this cache line for every log line. It changes only when the thread sleeps or
  // wakes.
  alignas(kCacheLine) std::atomic<bool> asleep_{false};
  std::atomic<bool> abandoned_{false};  // The owner is gone, and the default logger may be too.
  const Options options_;
  const UniqueFd wakeup_;

  // Guards the members down to served_ticket_. Never held across a write.
  alignas(kCacheLine) mutable std::mutex mutex_;
  std::condition_variable served_;
  std::vector<std::unique_ptr<LineQueue>> queues_;
  PendingCommands commands_;
  std::uint64_t last_ticket_ = 0;
  std::uint64_t served_ticket_ = 0;

  // Used by the writer thread.
  const std::shared_ptr<BatchSink> sink_;
  spdlog::logger logger_;
  SteadyClock::time_point last_line_;
  SteadyClock::time_point last_loss_;
  bool reopen_failed_ = false;
  std::uint64_t dropped_seen_ = 0;
  std::optional<std::uint64_t> dropped_before_outage_;
};

LineWriter::LineWriter(Options options, LogFile file)
    : impl_(std::make_shared<Impl>(std::move(options), std::move(file))),
      thread_([worker = impl_] { worker->run(); }) {
  ::pthread_setname_np(thread_.native_handle(), "sepia-log");
}

LineWriter::~LineWriter() {
  if (impl_->await(impl_->post([](PendingCommands& commands) { commands.stop = true; }))) {
    thread_.join();
  } else {
    thread_.detach();
  }
}

LineQueue& LineWriter::add_queue() {
  return impl_->add_queue();
}

void LineWriter::write(LineQueue& queue, std::string_view line) {
  impl_->write(queue, line);
}

void LineWriter::switch_to(LogFile file, std::function<void()> at_switch) {
  impl_->await(impl_->post([&](PendingCommands& commands) {
    commands.file = std::move(file);
    commands.at_switch = std::move(at_switch);
  }));
}

void LineWriter::reopen() {
  impl_->post([](PendingCommands& commands) { commands.reopen = true; });
}

void LineWriter::flush() {
  impl_->await(impl_->post([](PendingCommands&) {}));
}

std::uint64_t LineWriter::dropped() const {
  return impl_->dropped();
}

}  // namespace sepia::telemetry
