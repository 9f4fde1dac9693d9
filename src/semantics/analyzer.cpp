#include "sepia/semantics/analyzer.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <future>
#include <mutex>
#include <thread>

#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/thread_name.hpp"

#include "child_process.hpp"
#include "wire.hpp"

namespace sepia::semantics {
namespace {

using namespace std::chrono_literals;

constexpr Duration kStartLimit = 60s;
constexpr Duration kFirstPause = 1s;
constexpr Duration kLongestPause = 10min;
// Keeps a message's length within 32 bits, and a page's within what ICU can index.
constexpr std::uint64_t kLargestPage = 256 * kMiB;

// Keeps a child running for as long as there are pages. A child is started only for a page, and
// after a failed start not before a pause that doubles. Used by one thread.
class Supervisor {
 public:
  Supervisor(const Options& options, std::stop_token stop, std::atomic<std::uint64_t>& restarts)
      : options_(options), stop_(std::move(stop)), restarts_(restarts) {}

  std::optional<Summary> analyse(const Document& document) {
    if (!ensure_child()) return std::nullopt;
    const std::optional<std::string> reply =
        child_->exchange(wire::encode(document), {options_.time_limit, options_.wait_limit, stop_});
    if (reply && reply->empty()) return std::nullopt;
    std::optional<Summary> summary = reply ? wire::decode_summary(*reply) : std::nullopt;
    if (!summary) child_.reset();
    return summary;
  }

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
    child_.emplace(options_.program);
    const wire::Limits limits{options_.max_page_size, options_.memory_limit};
    const std::optional<std::string> state =
        child_->exchange(wire::encode(limits), {kStartLimit, kStartLimit, stop_});
    if (!state) throw Error("the HTML parser's process ended or hung as it started");
    if (*state != wire::kReady) throw Error("{}", printable(state->substr(0, 200)));
  }

  const Options& options_;
  std::stop_token stop_;
  std::atomic<std::uint64_t>& restarts_;
  std::optional<ChildProcess> child_;
  bool started_before_ = false;
  std::chrono::steady_clock::time_point next_start_;
  Duration pause_ = kFirstPause;
};

class QueuedAnalyzer final : public Analyzer {
 public:
  explicit QueuedAnalyzer(Options options) : options_(std::move(options)) {
    options_.max_page_size = std::min(options_.max_page_size, kLargestPage);
    thread_ = std::jthread([this](const std::stop_token& stop) { work(stop); });
  }

  bool submit(Document document, Done done) override {
    return enqueue({std::move(document), std::move(done)}, options_.queue_length);
  }

  std::optional<Summary> analyse(Document document) override {
    const auto promise = std::make_shared<std::promise<std::optional<Summary>>>();
    auto result = promise->get_future();
    const auto done = [promise](std::optional<Summary> summary) {
      promise->set_value(std::move(summary));
    };
    enqueue({std::move(document), done}, std::nullopt);
    return result.get();
  }

  void wait_until_idle() override {
    std::unique_lock lock(mutex_);
    idle_.wait(lock, [&] { return unfinished_ == 0; });
  }

  Stats stats() const override { return {analysed_, failed_, shed_, restarts_}; }

 private:
  struct Job {
    Document document;
    Done done;
  };

  bool enqueue(Job job, std::optional<std::size_t> may_wait) {
    if (job.document.body.size() > options_.max_page_size) {
      job.document.body = job.document.body.substr(0, options_.max_page_size);
    }
    {
      const std::lock_guard lock(mutex_);
      // The first unfinished page is the child's; the others wait.
      if (may_wait && unfinished_ > *may_wait) {
        ++shed_;
        return false;
      }
      jobs_.push_back(std::move(job));
      ++unfinished_;
    }
    arrived_.notify_one();
    return true;
  }

  // Null once a stop is requested and no job is left.
  std::optional<Job> next_job(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    if (!arrived_.wait(lock, stop, [&] { return !jobs_.empty(); })) return std::nullopt;
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    return job;
  }

  void work(const std::stop_token& stop) {
    name_this_thread("sepia-analyzer");
    Supervisor supervisor(options_, stop, restarts_);
    while (std::optional<Job> job = next_job(stop)) {
      std::optional<Summary> summary = supervisor.analyse(job->document);
      ++(summary ? analysed_ : failed_);
      job->done(std::move(summary));
      job.reset();
      const std::lock_guard lock(mutex_);
      if (--unfinished_ == 0) idle_.notify_all();
    }
  }

  Options options_;
  std::atomic<std::uint64_t> analysed_ = 0;
  std::atomic<std::uint64_t> failed_ = 0;
  std::atomic<std::uint64_t> shed_ = 0;
  std::atomic<std::uint64_t> restarts_ = 0;

  std::mutex mutex_;
  std::condition_variable_any arrived_;
  std::condition_variable idle_;
  std::deque<Job> jobs_;        // Guarded by mutex_.
  std::size_t unfinished_ = 0;  // Likewise. Counts the job in progress too.

  std::jthread thread_;  // Last, so that it is joined first.
};

}  // namespace

std::unique_ptr<Analyzer> Analyzer::create(const Options& options) {
  return std::make_unique<QueuedAnalyzer>(options);
}

}  // namespace sepia::semantics
