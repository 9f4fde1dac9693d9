// Handles a miss or a revalidation: asks the origin, and then stores the response, relays it, or
// falls back on the stale cached response.

#include "fetch/cache_miss.hpp"

#include "fetch/background_fetch.hpp"
#include "fetch/fill_task.hpp"
#include "fetch/pass_through.hpp"
#include "prefetch/prefetch.hpp"
#include "response/reply.hpp"

namespace sepia::proxy {
namespace {

using telemetry::Result;
using Verdict = OriginFetch::Verdict;

// Returns the field lines that the cache does not store, such as Set-Cookie. They go only to the
// client whose request reached the origin.
std::string own_fields(const http::Fields& fields, const http::CacheControl& directives,
                       bool with_age) {
  std::string lines;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    const auto [name, value] = fields[i];
    if (cache::is_stored_field(name, directives) || iequals(name, "Content-Length")) continue;
    if (with_age || !iequals(name, "Age")) append_field(lines, name, value);
  }
  return lines;
}

// The statuses for which a stale response may be served instead (RFC 5861, 4).
bool is_origin_error(unsigned status) {
  return status == 500 || status == 502 || status == 503 || status == 504;
}

net::Task<Delivery> serve_validated(Transaction& t, OriginFetch& fetch, cache::CacheWriter& writer,
                                    cache::CachedResponse& cached) {
  t.outcome.result = Result::refresh_unmodified;
  if (const auto refusal = writer.refresh(cached, fetch.origin_response()))
    t.outcome.not_stored = http::token(*refusal);
  const auto renewed = http::Fields::from_text(cached.meta().field_lines());
  const std::string fields =
      own_fields(fetch.response().fields, http::CacheControl::of_response(renewed), false);
  fetch.release();
  t.cache().note_hit(cached);
  co_return co_await deliver(t, cached, {.own_fields = fields});
}

// After a 206, fetches the whole object in the background. Otherwise a client that only asks for
// ranges would never get a hit.
void complete_in_background(Transaction& t, OriginFetch& fetch) {
  http::ResponseHead head;
  const auto whole = fetch.as_whole_response(head);
  if (whole && whole->length <= t.options().range_fill_size && !t.cache().would_refuse(*whole)) {
    fill_in_background(t);
  }
}

// Offers the origin's response to the cache, and sends it to the client. `old` is the cached
// response that it supersedes. `validated` means that the origin was sent the cache's validators in
// place of the client's, so the proxy must still evaluate the client's conditions.
net::Task<Delivery> store_or_relay(Transaction& t, OriginFetch& fetch, cache::CacheWriter writer,
                                   std::optional<cache::CachedResponse> old, bool validated) {
  http::ResponseHead whole;
  const bool whole_range = fetch.is_whole_range();
  const auto refusal =
      writer.accept(whole_range ? *fetch.as_whole_response(whole) : fetch.origin_response());

  // An unstorable response removes the old one only if that is stale, or if the origin says that
  // the resource is gone.
  const unsigned status = fetch.response().status;
  if (refusal && old && outdates_stored(t, status) &&
      (status >= 400 || !old->meta().freshness.fresh(t.now()))) {
    t.cache().discard(*old);
  }
  old.reset();

  std::optional<cache::CachedResponse> cached = writer.cached();
  if (!cached) {
    t.outcome.not_stored = http::token(*refusal);
    if (status == 206 && !whole_range) complete_in_background(t, fetch);
    co_await relay_response(t, fetch);
    fetch.release();
    co_return Delivery::ended;
  }

  const http::Fields& received = fetch.response().fields;
  const std::string fields = own_fields(received, http::CacheControl::of_response(received), true);
  if (refusal) {
    // Another fetch is already storing the same body. Read from that one, and close this origin
    // connection.
    t.outcome.collapsed = true;
    fetch.take_exchange();
  } else {
    t.outcome.stored = true;
    prefetch_embedded(t, fetch.response(), writer);
    FillTask task = make_fill_task(t, fetch, std::move(writer));
    t.fill_progress = task.fill_progress;
    net::spawn(t.worker.executor, run_fill_task(std::move(task)));
  }
  const bool honour_request = whole_range || (validated && t.ranges.empty());
  co_return co_await deliver(t, *cached, {true, honour_request, fields});
}

}  // namespace

net::Task<Delivery> fetch_and_deliver(Transaction& t, cache::CacheWriter writer,
                                      std::optional<cache::CachedResponse> stored) {
  OriginFetch fetch(t, &t);
  // A no-cache request normally fetches anew. A HEAD brings no body to replace the stored one with,
  // so it revalidates instead.
  const bool validates = stored && (!t.directives.no_cache || t.request.method == "HEAD");
  Verdict verdict = Verdict::failed;
  t.session.monitor().shared_fetch = &writer;
  if (validates) {
    verdict = co_await fetch.validate(*stored);
  } else if (co_await fetch.run(t.request)) {
    verdict = Verdict::answered;
  }
  t.session.monitor().shared_fetch = nullptr;
  if (verdict == Verdict::unmodified) co_return co_await serve_validated(t, fetch, writer, *stored);

  const bool failed = verdict == Verdict::failed;
  if (failed || is_origin_error(fetch.response().status)) {
    ErrorReply error = failed ? t.error_for(fetch.failure()) : ErrorReply{};
    if (validates) t.outcome.result = Result::refresh_fail_error;
    if (validates && !error.denied &&
        http::may_serve_on_error(stored->meta().freshness, t.directives, t.options().stale_on_error,
                                 t.now())) {
      writer.give_up();
      t.outcome.result = Result::refresh_fail_old;
      t.cache().note_hit(*stored);
      co_return co_await deliver(t, *stored);
    }
    if (failed) {
      writer.give_up();
      // A must-revalidate response that cannot be validated gives 504 (RFC 9111, 5.2.2.2).
      if (validates && stored->meta().freshness.never_stale && error.status == 502)
        error.status = 504;
      co_await send_error(t, std::move(error));
      co_return Delivery::ended;
    }
  } else if (validates) {
    t.outcome.result = Result::refresh_modified;
  }
  co_return co_await store_or_relay(t, fetch, std::move(writer), std::move(stored), validates);
}

}  // namespace sepia::proxy
