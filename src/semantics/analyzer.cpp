// Queues pages for analysis, and starts and replaces the child process that parses them.

#include "sepia/semantics/analyzer.hpp"

#include <algorithm>
#include <atomic>
#include <stop_token>

#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/worker_pool.hpp"

#include "child/child_process.hpp"
#include "child/protocol.hpp"

namespace sepia::semantics {
namespace {

using namespace std::chrono_literals;

constexpr Duration kStartLimit = 60s;
constexpr Duration kFirstPause = 1s;
constexpr Duration kLongestPause = 10min;
// Keeps a message's length within 32 bits, and a page's within what ICU can index.
constexpr std::uint64_t kLargestPage = 256 * kMiB;

// Starts a child when a page needs one, and replaces a child that fails. After a failed start it
// waits before the next attempt, and the wait doubles each time. Used by one thread.
class Supervisor {
 public:
  Supervisor(const Options& options, std::stop_token stop, std::atomic<std::uint64_t>& restarts)
      : options_(options), stop_(std::move(stop)), restarts_(restarts) {}

  std::optional<Summary> analyse(const Document& document) {
    if (!ensure_child()) return std::nullopt;
    const std::optional<std::string> reply = child_->exchange(
        protocol::encode(document), {options_.time_limit, options_.wait_limit, stop_});
    if (reply && reply->empty()) return std::nullopt;
    std::optional<Summary> summary = reply ? protocol::decode_summary(*reply) : std::nullopt;
    if (!summary) child_.reset();
    return summary;
  }

  // Thread-safe.
  pid_t last_child() const { return last_child_; }

 private:
  bool ensure_child() {
    if (child_ && child_->is_waiting()) return true;
    child_.reset();
    if (stop_.stop_requested() || std::chrono::steady_clock::now() < next_start_) return false;
    if (std::exchange(started_before_, true)) ++restarts_;
    try {
      start_child();
      pause_ = kFirstPause;
      return true;
    } catch (const Error& error) {
      child_.reset();
      if (!stop_.stop_requested()) {
        log::warning("pages go unanalysed for {}: {}", format_duration(pause_), error.what());
      }
      next_start_ = std::chrono::steady_clock::now() + pause_;
      pause_ = std::min(2 * pause_, kLongestPause);
      return false;
    }
  }

  void start_child() {
    last_child_ = child_.emplace(options_.program).pid();
    const protocol::ChildLimits limits{options_.max_page_size, options_.memory_limit};
    const std::optional<std::string> state =
        child_->exchange(protocol::encode(limits), {kStartLimit, kStartLimit, stop_});
    if (!state) throw Error("the HTML parser's process ended or hung as it started");
    if (*state != protocol::kReady) throw Error("{}", printable(state->substr(0, 200)));
  }

  const Options& options_;
  std::stop_token stop_;
  std::atomic<std::uint64_t>& restarts_;
  std::optional<ChildProcess> child_;
  std::atomic<pid_t> last_child_ = 0;
  bool started_before_ = false;
  std::chrono::steady_clock::time_point next_start_;
  Duration pause_ = kFirstPause;
};

class QueuedAnalyzer final : public Analyzer {
 public:
  explicit QueuedAnalyzer(Options options) : options_(std::move(options)) {
    options_.max_page_size = std::min(options_.max_page_size, kLargestPage);
  }

  // The waiting jobs still run, and fail at once, so that every callback is called.
  ~QueuedAnalyzer() override {
    stop_.request_stop();
    pool_.stop(WorkerPool::WaitingJobs::run);
  }

  bool submit(Document document, Done done) override {
    const bool queued = pool_.submit([this, page = truncated(std::move(document)),
                                      done = std::move(done)] { done(analyse_in_child(page)); });
    if (!queued) ++shed_;
    return queued;
  }

  std::optional<Summary> analyse(Document document) override {
    std::optional<Summary> summary;
    const Document page = truncated(std::move(document));
    pool_.run_and_wait([&] { summary = analyse_in_child(page); });
    return summary;
  }

  void wait_until_idle() override { pool_.wait_until_idle(); }

  pid_t process() const override { return supervisor_.last_child(); }

  Stats stats() const override { return {analysed_, failed_, shed_, restarts_}; }

 private:
  Document truncated(Document document) const {
    if (document.body.size() > options_.max_page_size) {
      document.body = document.body.substr(0, options_.max_page_size);
    }
    return document;
  }

  std::optional<Summary> analyse_in_child(const Document& document) {
    std::optional<Summary> summary = supervisor_.analyse(document);
    ++(summary ? analysed_ : failed_);
    return summary;
  }

  Options options_;
  std::atomic<std::uint64_t> analysed_ = 0;
  std::atomic<std::uint64_t> failed_ = 0;
  std::atomic<std::uint64_t> shed_ = 0;
  std::atomic<std::uint64_t> restarts_ = 0;

  std::stop_source stop_;
  Supervisor supervisor_{options_, stop_.get_token(), restarts_};  // Used by the pool's thread.
  WorkerPool pool_{{.thread_name = "sepia-analyzer", .max_waiting = options_.queue_length}};
};

}  // namespace

std::unique_ptr<Analyzer> Analyzer::create(const Options& options) {
  return std::make_unique<QueuedAnalyzer>(options);
}

}  // namespace sepia::semantics
