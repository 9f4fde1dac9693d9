// Runs background revalidations and whole-object fetches, within limits.background_fetches.

#include "fetch/background_fetch.hpp"

#include "fetch/fill_task.hpp"

namespace sepia::proxy {
namespace {

using telemetry::Initiator;

// The state of one background fetch. It counts against the limit for as long as it exists.
struct BackgroundFetch {
  BackgroundFetch(const RequestContext& trigger, Initiator initiator)
      : context(trigger.worker, trigger.requester, trigger.url, trigger.request, initiator),
        running(initiator == Initiator::revalidation
                    ? context.worker.shared.background_revalidations
                    : context.worker.shared.background_downloads),
        within_limit(++running <= trigger.options().limits.background_fetches) {
    http::make_unconditional(context.request.fields);
    // The fetch must use the trigger's cache key, even if a reload has changed the rules since.
    context.url_policy = trigger.url_policy;
  }
  ~BackgroundFetch() { --running; }

  BackgroundRequest context;
  std::atomic<std::uint32_t>& running;
  bool within_limit;
  std::optional<cache::CachedResponse> stale;
};

net::Task<> fetch_for_cache(BackgroundFetch& job, cache::CacheWriter writer) {
  RequestContext& context = job.context;
  OriginFetch fetch(context, nullptr);
  if (job.stale) {
    const auto verdict = co_await fetch.validate(*job.stale);
    if (verdict == OriginFetch::Verdict::failed || fetch.response().status >= 500) co_return;
    if (verdict == OriginFetch::Verdict::unmodified) {
      writer.refresh(*job.stale, fetch.origin_response());
      co_return fetch.release();
    }
  } else if (!co_await fetch.run(job.context.request)) {
    co_return;
  }

  if (writer.accept(fetch.origin_response())) {
    if (job.stale && outdates_stored(context, fetch.response().status))
      context.cache().discard(*job.stale);
    co_return;
  }
  FillTask task = make_fill_task(context, fetch, std::move(writer));
  task.needs_readers = false;
  const auto fill_progress = task.fill_progress;
  co_await run_fill_task(std::move(task));
  context.outcome.origin_bytes = fill_progress->unrecorded;
}

net::Task<> run_and_record(std::unique_ptr<BackgroundFetch> job, cache::CacheWriter writer) {
  co_await fetch_for_cache(*job, std::move(writer));
  job->context.worker.record(job->context.outcome, job->context.began);
}

void launch(std::unique_ptr<BackgroundFetch> job, const cache::Lookup& lookup) {
  if (!job->within_limit || job->context.worker.draining) return;
  auto writer = job->context.cache().claim_background(lookup);
  if (!writer) return;
  const net::Executor executor = job->context.worker.executor;
  net::spawn(executor, run_and_record(std::move(job), std::move(*writer)));
}

}  // namespace

void revalidate_in_background(const RequestContext& trigger, cache::Lookup& lookup) {
  const cache::CachedResponse& stale = *lookup.cached();
  auto job = std::make_unique<BackgroundFetch>(trigger, Initiator::revalidation);
  if (!stale.meta().head_only) job->context.request.method = "GET";
  job->stale.emplace(stale.object(), stale.meta(), stale.from_memory());
  launch(std::move(job), lookup);
}

void fill_in_background(const RequestContext& trigger) {
  auto job = std::make_unique<BackgroundFetch>(trigger, Initiator::range_fill);
  cache::Lookup lookup = trigger.cache().look_up(job->context.cache_key(), job->context.request);
  if (!lookup.cached()) launch(std::move(job), lookup);
}

}  // namespace sepia::proxy
