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

constexpr Duration kLongestWait{2000};
constexpr Duration kPatienceAtExit{500};
// How long the thread keeps to its interval after the last line, before it sleeps until woken.
constexpr Duration kLinger{1000};
// How long no line must be lost before the trouble counts as over. It also limits the messages.
constexpr Duration kRecovery{1000};

// What other threads ask of the writer's next round.
struct PendingCommands {
  std::optional<LogFile> file;
  std::function<void()> at_switch;
  bool reopen = false;
  bool stop = false;
};

// A closed pipe or a file size limit then fails the write instead of ending the process.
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

  // Returns a ticket for await().
  std::uint64_t order(const std::function<void(PendingCommands&)>& amend) {
    const std::lock_guard lock(mutex_);
    amend(commands_);
    wake();
    return ++last_ticket_;
  }

  bool await(std::uint64_t ticket) {
    std::unique_lock lock(mutex_);
    if (served_.wait_for(lock, kLongestWait, [&] { return served_ticket_ >= ticket; })) return true;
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
      pause();
      std::unique_lock lock(mutex_);
      stop = commands_.stop;
      PendingCommands commands = std::exchange(commands_, {.stop = stop});
      const std::uint64_t ticket = last_ticket_;
      lock.unlock();

      serve(commands);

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

  void pause() {
    if (sink_->has_backlog()) return;  // The sink waits for room instead.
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

  void serve(PendingCommands& commands) {
    if (commands.stop) sink_->set_patience(kPatienceAtExit);
    // Taking nothing new while old lines wait is what bounds the backlog.
    logger_.flush();
    const bool blocked = sink_->has_backlog();
    if (commands.at_switch) commands.at_switch();
    if (!blocked) collect();
    if (!blocked && sink_->file()) logger_.flush();

    if (commands.reopen) reopen_failed_ = false;  // Each order gets its own message.
    if (!commands.file && (commands.reopen || reopen_failed_)) commands.file = open_again();
    if (commands.file) {
      if (std::exchange(reopen_failed_, false)) warn("writing to the new file");
      sink_->set_file(std::move(*commands.file));
      if (blocked) collect();
    }
    if (commands.file || !sink_->file()) logger_.flush();

    if (commands.stop) {
      if (sink_->has_backlog()) collect();
      sink_->drop_backlog();
    }
    report_losses(commands.stop);
  }

  void collect() {
    for (LineQueue* queue : queues()) {
      queue->drain([this](std::string_view lines) {
        logger_.log(spdlog::level::info, spdlog::string_view_t(lines));
        last_line_ = SteadyClock::now();
      });
    }
  }

  // After a failure each round tries again: rotation will soon delete the old file.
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

  // Says once that lines are being lost, and at the end of the trouble how many.
  void report_losses(bool stopping) {
    const std::uint64_t count = dropped();
    if (count != dropped_seen_ && sink_->file()) {
      if (!dropped_before_trouble_) {
        dropped_before_trouble_ = dropped_seen_;
        warn("dropping lines: " + (sink_->error() != 0 ? errno_text(sink_->error())
                                                       : "they are not being read fast enough"));
      }
      last_loss_ = SteadyClock::now();
    }
    dropped_seen_ = count;
    const bool recovered = !sink_->has_backlog() && last_line_ > last_loss_ + kRecovery;
    if (dropped_before_trouble_ && (recovered || stopping)) {
      warn(fmt::format("{}lines dropped: {}", stopping ? "" : "writing again; ",
                       count - *dropped_before_trouble_));
      dropped_before_trouble_.reset();
    }
  }

  void warn(std::string_view message) const {
    if (!abandoned_) log::warning("{}: {}", options_.name, message);
  }

  // Producers read this cache line for every line, and it changes only around a sleep.
  alignas(kCacheLine) std::atomic<bool> asleep_{false};
  std::atomic<bool> abandoned_{false};  // The owner is gone, and the default logger may be too.
  const Options options_;
  const UniqueFd wakeup_;

  alignas(kCacheLine) mutable std::mutex mutex_;  // For this group. Never held across a write.
  std::condition_variable served_;
  std::vector<std::unique_ptr<LineQueue>> queues_;
  PendingCommands commands_;
  std::uint64_t last_ticket_ = 0;
  std::uint64_t served_ticket_ = 0;

  // The thread's own.
  const std::shared_ptr<BatchSink> sink_;
  spdlog::logger logger_;
  SteadyClock::time_point last_line_;
  SteadyClock::time_point last_loss_;
  bool reopen_failed_ = false;
  std::uint64_t dropped_seen_ = 0;
  std::optional<std::uint64_t> dropped_before_trouble_;
};

LineWriter::LineWriter(Options options, LogFile file)
    : impl_(std::make_shared<Impl>(std::move(options), std::move(file))),
      thread_([worker = impl_] { worker->run(); }) {
  ::pthread_setname_np(thread_.native_handle(), "sepia-log");
}

LineWriter::~LineWriter() {
  if (impl_->await(impl_->order([](PendingCommands& commands) { commands.stop = true; }))) {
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
  impl_->await(impl_->order([&](PendingCommands& commands) {
    commands.file = std::move(file);
    commands.at_switch = std::move(at_switch);
  }));
}

void LineWriter::reopen() {
  impl_->order([](PendingCommands& commands) { commands.reopen = true; });
}

void LineWriter::flush() {
  impl_->await(impl_->order([](PendingCommands&) {}));
}

std::uint64_t LineWriter::dropped() const {
  return impl_->dropped();
}

}  // namespace sepia::telemetry
