// The loop that copies a body from the origin into the cache, and the rules for when it goes on
// without clients.

#include "fetch/fill_task.hpp"

#include "sepia/net/await_callback.hpp"

namespace sepia::proxy {
namespace {

// While the origin is silent, this is how often the task checks whether it is still wanted.
constexpr Duration kSilenceCheck = std::chrono::seconds(1);
// A download that every client has left is not worth a longer wait for its origin.
constexpr Duration kMaxSilenceWhenAbandoned = std::chrono::seconds(3);

// Counts a download as a background fetch once its client has left, because the connection limits
// no longer cover it. take() returns false if that exceeds the limit on background fetches.
class BackgroundPermit {
 public:
  explicit BackgroundPermit(const FillTask& task)
      : count_(task.worker.shared.background_downloads),
        limit_(task.config->options.limits.background_fetches) {}
  BackgroundPermit(const BackgroundPermit&) = delete;
  BackgroundPermit& operator=(const BackgroundPermit&) = delete;
  ~BackgroundPermit() {
    if (taken_) --count_;
  }

  bool take() { return std::exchange(taken_, true) || ++count_ <= limit_; }

 private:
  std::atomic<std::uint32_t>& count_;
  const std::uint32_t limit_;
  bool taken_ = false;
};

bool is_worth_finishing(const FillTask& task) {
  if (task.writer.not_stored()) return false;
  if (!task.needs_readers) return !task.may_grow_to || task.may_grow_to(task.writer.received());
  // A body of unknown length may be endless, so it is read only up to the size of a small object.
  const std::uint64_t received = task.writer.received();
  const std::uint64_t allowance = task.config->options.finish_abandoned;
  return task.length ? *task.length - received <= allowance
                     : received < std::min<std::uint64_t>(allowance, store::kMaxSmallBody);
}

bool is_wanted(FillTask& task, BackgroundPermit& permit, Duration silence) {
  if (silence > Duration{0} && task.writer.hand_over_readers()) return false;
  if (task.writer.has_readers()) return true;
  if (!task.fill_progress->client_left) return is_worth_finishing(task);
  return silence < kMaxSilenceWhenAbandoned && is_worth_finishing(task) && permit.take();
}

// For when CacheWriter::flush() has returned false.
net::Task<> await_flush(FillTask& task, bool is_complete) {
  task.exchange->stream().trim_buffer();
  do {
    const bool woken = co_await net::await_signal(
        task.worker.executor, task.worker.shared.cache.options().disk_timeout,
        [&](auto done) { task.writer.await_flush(std::move(done)); });
    if (!woken) task.writer.stop_waiting_for_disk();
  } while (!task.writer.flush(is_complete));
}

}  // namespace

FillTask make_fill_task(RequestContext& context, OriginFetch& fetch, cache::CacheWriter writer) {
  const auto length = fetch.origin_response().length;
  return {context.worker,
          context.config,
          fetch.take_exchange(),
          std::move(writer),
          std::string(context.url.host()),
          length};
}

net::Task<> run_fill_task(FillTask task) {
  const Options& options = task.config->options;
  BackgroundPermit permit(task);
  Duration silence{0};
  for (net::BodyReader& body = task.exchange->body();;) {
    const std::string_view piece = body.take();
    task.fill_progress->unrecorded += piece.size();
    if (!piece.empty()) task.writer.append(piece);
    if (body.end_in_doubt()) task.writer.cancel(http::NotStored::length_in_doubt);
    if (!task.writer.flush(body.done())) co_await await_flush(task, body.done());
    if (body.done()) {
      task.writer.finish(body.trailers());
      task.fill_progress->stored = !task.writer.not_stored();
      task.exchange->release(options.upstream);
      break;
    }
    if (!is_wanted(task, permit, silence)) break;

    const Duration step = std::min(kSilenceCheck, options.timeouts.origin - silence);
    const net::Io io = co_await body.refill(step, task.writer.next_read_size());
    silence = io == net::Io::timed_out ? silence + step : Duration{0};
    if (io == net::Io::timed_out ? silence >= options.timeouts.origin : io != net::Io::ok) break;
  }

  if (task.fill_progress->client_left) {
    telemetry::Outcome rest{.initiator = telemetry::Initiator::abandoned,
                            .host = task.host,
                            .origin_bytes = task.fill_progress->unrecorded};
    task.worker.record(rest, task.worker.shared.clock.now());
  }
}

}  // namespace sepia::proxy
