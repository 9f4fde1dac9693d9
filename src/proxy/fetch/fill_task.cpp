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

// How long a download of parts keeps its connection while its client reads earlier bytes.
constexpr Duration kMaxWaitForClient = std::chrono::seconds(60);
// Other requests wait for claimed parts and do not fetch them. So this is how far ahead of a
// download they will wait for it.
constexpr std::size_t kClaimedParts = 4;

// Adds claims after the last one, until there are enough or the gap ends.
void claim_ahead(const cache::Parts& parts, std::deque<cache::Parts::Claim>& claims,
                 std::uint64_t end, bool is_accepted) {
  while (claims.size() < kClaimedParts && claims.back().range.end() < end) {
    const std::uint64_t next = claims.back().range.end();
    auto claim = parts.claim({next, end - next});
    if (!claim) return;
    if (is_accepted) claim->writer.accept_part();
    claims.push_back(std::move(*claim));
  }
}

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

class Download {
 public:
  explicit Download(FillTask& task) : task_(task), progress_(*task.fill_progress), permit_(task) {}

  net::Task<> run() {
    while (!task_.targets.empty()) {
      if (task_.parts && !co_await await_demand()) co_return;
      if (!co_await fill_next_target()) co_return;
      task_.targets.pop_front();
    }
    task_.body.release(task_.config->options.upstream);
  }

 private:
  cache::CacheWriter& writer() const { return task_.targets.front().writer; }

  bool has_readers() const {
    return std::ranges::any_of(task_.targets,
                               [](const auto& target) { return target.writer.has_readers(); });
  }

  bool is_worth_finishing() const {
    if (writer().not_stored()) return false;
    const std::uint64_t received = writer().received();
    if (!task_.needs_readers) return !task_.may_continue || task_.may_continue(received);
    if (writer().has_parts_beside_it()) return false;
    // A body of unknown length may be endless, so it is read only up to the size of a small object.
    const std::uint64_t allowance = task_.config->options.finish_abandoned;
    return task_.remaining ? *task_.remaining <= allowance
                           : received < std::min<std::uint64_t>(allowance, store::kMaxSmallBody);
  }

  bool is_wanted(Duration silence) {
    if (writer().not_stored() && writer().hand_over_readers(silence > Duration{0})) return false;
    if (has_readers()) return true;
    if (!progress_.client_left) return is_worth_finishing();
    return silence < kMaxSilenceWhenAbandoned && is_worth_finishing() && permit_.take();
  }

  // A part is read from the origin only once a client wants it. One that was stored ahead of a slow
  // client might be evicted before that client got to it, and be fetched twice.
  net::Task<bool> await_demand() {
    for (Duration waited{0}; !has_readers(); waited += kSilenceCheck) {
      if (progress_.client_left && is_worth_finishing()) co_return permit_.take();
      if (waited >= (progress_.has_client ? kMaxWaitForClient : kSilenceCheck)) co_return false;
      task_.body.trim_buffer();
      co_await net::await_signal(task_.worker.executor, kSilenceCheck, [&](const auto& done) {
        for (auto& target : task_.targets) target.writer.await_reader(done);
      });
    }
    co_return true;
  }

  void count_origin_bytes(std::size_t for_clients) {
    progress_.unrecorded += task_.body.take_byte_count();
    if (task_.remaining) *task_.remaining -= for_clients;
    if (progress_.has_client) {
      progress_.unsent += for_clients;
    } else if (!task_.may_continue) {  // PrefetchTracker accounts for prefetches.
      task_.worker.shared.cache.unused_bytes().add(task_.id, for_clients);
    }
  }

  // Returns whether the target got all of its bytes.
  net::Task<bool> fill_next_target() {
    OriginBody& body = task_.body;
    const Duration timeout = task_.config->options.timeouts.origin;
    const std::uint64_t length = task_.parts ? task_.targets.front().range.length : UINT64_MAX;
    for (Duration silence{0};;) {
      const std::string_view piece = body.take(length - writer().received());
      count_origin_bytes(piece.size());
      if (!piece.empty()) writer().append(piece);
      if (body.is_done() || writer().received() == length) break;
      if (!writer().flush(false)) co_await await_flush(false);

      const Duration step = std::min(kSilenceCheck, timeout - silence);
      const net::Io io = is_wanted(silence) ? co_await body.refill(step, writer().next_read_size())
                                            : net::Io::failed;
      silence = io == net::Io::timed_out ? silence + step : Duration{0};
      if (io == net::Io::timed_out ? silence < timeout : io == net::Io::ok) continue;

      if (!task_.may_continue && writer().keep_what_has_arrived()) {
        if (!writer().flush(true)) co_await await_flush(true);
        writer().finish({});
      }
      co_return false;
    }
    if (body.is_done() && body.is_end_in_doubt()) writer().cancel(http::NotStored::length_in_doubt);
    // The next part is claimed first, so that a reader who finishes this one finds it arriving.
    if (task_.parts) claim_ahead(*task_.parts, task_.targets, task_.end, true);
    if (!writer().flush(true)) co_await await_flush(true);
    writer().finish(task_.parts ? http::Fields() : body.trailers());
    progress_.stored = !writer().not_stored();
    co_return true;
  }

  // For when CacheWriter::flush() has returned false.
  net::Task<> await_flush(bool is_complete) {
    task_.body.trim_buffer();
    do {
      const bool woken = co_await net::await_signal(
          task_.worker.executor, task_.worker.shared.cache.options().disk_timeout,
          [&](auto done) { writer().await_flush(std::move(done)); });
      if (!woken) writer().stop_waiting_for_disk();
    } while (!writer().flush(is_complete));
  }

  FillTask& task_;
  FillProgress& progress_;
  BackgroundPermit permit_;
};

// A body is resumed only if its length is known. One that is made on the fly, such as a compressed
// one, may differ each time under one validator.
OriginBody body_of(RequestContext& context, OriginFetch& fetch, const cache::CacheWriter& writer) {
  const auto length = fetch.origin_response().length;
  const bool may_break = length > fetch.exchange().stream().buffered().size();
  if (auto version =
          may_break ? cache::Version::of(writer.meta(), length, context.now()) : std::nullopt) {
    OriginBody body(context, std::move(*version), 0, length);
    if (body.adopt(fetch)) return body;
  }
  return OriginBody(fetch);
}

}  // namespace

FillTask make_fill_task(RequestContext& context, OriginFetch& fetch, cache::CacheWriter writer) {
  const auto length = fetch.origin_response().length;
  FillTask task{
      context.worker, context.config,   body_of(context, fetch, writer), {}, length, writer.id(),
      context.url,    context.requester};
  task.targets.push_back({std::move(writer), {}});
  return task;
}

std::deque<cache::Parts::Claim> claim_gap(const cache::Parts& parts, http::ByteRange& range) {
  std::deque<cache::Parts::Claim> claims;
  auto first = parts.claim(range);
  if (!first) return claims;
  claims.push_back(std::move(*first));
  claim_ahead(parts, claims, range.end(), false);
  std::uint64_t end = claims.back().range.end();
  if (claims.size() == kClaimedParts) end = parts.gap_end({end, range.end() - end});
  range.length = end - range.offset;
  return claims;
}

FillTask make_fill_task(RequestContext& context, OriginBody body, const cache::Parts& parts,
                        std::deque<cache::Parts::Claim> claims, http::ByteRange gap) {
  for (auto& claim : claims) claim.writer.accept_part();
  return {context.worker, context.config,    std::move(body), std::move(claims),
          gap.length,     parts.object_id(), context.url,     context.requester,
          parts,          gap.end()};
}

net::Task<> run_fill_task(FillTask task) {
  const Time began = task.worker.shared.clock.now();
  co_await Download(task).run();
  FillProgress& progress = *task.fill_progress;
  if (progress.client_left && progress.unrecorded > 0) {
    telemetry::Outcome rest{.initiator = telemetry::Initiator::abandoned,
                            .client = task.requester.address,
                            .user = task.requester.user,
                            .method = "GET",
                            .url = task.url.text(),
                            .host = task.url.host(),
                            .origin_bytes = std::exchange(progress.unrecorded, 0)};
    task.worker.record(rest, began);
  }
}

void OwnDownloads::start(FillTask task) {
  if (!t_.fill_progress) t_.fill_progress = task.fill_progress;
  task.fill_progress = t_.fill_progress;
  t_.fill_progress->has_client = true;
  net::spawn(t_.worker.executor, run_fill_task(std::move(task)));
}

OwnDownloads::~OwnDownloads() {
  if (!t_.fill_progress) return;
  t_.fill_progress->has_client = false;
  t_.cache().unused_bytes().add(id_, std::exchange(t_.fill_progress->unsent, 0));
}

}  // namespace sepia::proxy
