// Handles a miss or a revalidation: asks the origin, and then stores the response, relays it, or
// falls back on the stale cached response.

#include "fetch/cache_miss.hpp"

#include "fetch/background_fetch.hpp"
#include "fetch/fill_task.hpp"
#include "fetch/part_source.hpp"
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

bool has_strong_etag(const Transaction& t, const cache::CachedResponse& cached) {
  const http::Validators& validators = cached.meta().validators;
  return !validators.etag.empty() && !validators.strong(t.began).empty();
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

// With cache.range_fill_size, a 206 starts a fetch of the whole object in the background.
bool is_filled_in_background(Transaction& t, OriginFetch& fetch) {
  http::ResponseHead head;
  const auto whole = fetch.as_whole_response(head);
  return whole && whole->length <= t.options().range_fill_size && !t.cache().would_refuse(*whole);
}

// The one range that the client asked for, if the response starts with it and can be kept as parts.
std::optional<http::ByteRange> range_to_store(const Transaction& t, OriginFetch& fetch) {
  const auto answered = fetch.content_range();
  if (t.ranges.size() != 1 || !answered || !fetch.has_plain_range()) return std::nullopt;
  // In answer to If-Range, a 206 may leave out the fields that describe the body (RFC
  // 9110, 15.3.7).
  if (t.request.fields.has("If-Range") && !fetch.response().fields.has("Content-Type"))
    return std::nullopt;
  const auto wanted = http::resolve_ranges(t.ranges, answered->total);
  if (wanted.empty() || wanted.front().offset < answered->range.offset ||
      wanted.front().offset >= answered->range.end())
    return std::nullopt;
  return wanted.front();
}

// An unstorable response removes the old one only if that is stale, or if the origin says that the
// resource is gone.
void discard_if_outdated(Transaction& t, const std::optional<cache::CachedResponse>& old,
                         unsigned status) {
  if (old && outdates_stored(t, status) && (status >= 400 || !old->meta().freshness.fresh(t.now())))
    t.cache().discard(*old);
}

net::Task<Delivery> relay_and_release(Transaction& t, OriginFetch& fetch, http::NotStored reason) {
  t.outcome.not_stored = http::token(reason);
  co_await relay_response(t, fetch);
  fetch.release();
  co_return Delivery::ended;
}

// Stores a 206 as parts of a partial object, and sends it to the client.
net::Task<Delivery> store_range(Transaction& t, OriginFetch& fetch, cache::CacheWriter writer,
                                std::optional<cache::CachedResponse> old, http::ByteRange wanted) {
  http::ResponseHead head;
  auto accepted =
      writer.accept_head_of_parts(*fetch.as_whole_response(head), old ? old->object() : nullptr);
  if (const auto* refusal = std::get_if<http::NotStored>(&accepted)) {
    if (*refusal != http::NotStored::duplicate) discard_if_outdated(t, old, 206);
    co_return co_await relay_and_release(t, fetch, *refusal);
  }
  old.reset();
  auto& partial = std::get<cache::CachedResponse>(accepted);
  const std::string fields =
      own_fields(head.fields, http::CacheControl::of_response(head.fields), true);
  PartSource parts(t, partial);
  // The response is adopted only if deliver() would send exactly this range.
  const bool is_adopted = would_send_only(t, partial, wanted) && parts.adopt(fetch, wanted);
  writer.announce_parts();
  if (!is_adopted) co_return co_await relay_and_release(t, fetch, http::NotStored::duplicate);
  t.outcome.stored = true;
  co_return co_await deliver(t, partial, {true, true, fields, &parts});
}

// Offers the origin's response to the cache, and sends it to the client. `old` is the cached
// response that it supersedes. `validated` means that the origin was sent the cache's validators in
// place of the client's, so the proxy must still evaluate the client's conditions.
net::Task<Delivery> store_or_relay(Transaction& t, OriginFetch& fetch, cache::CacheWriter writer,
                                   std::optional<cache::CachedResponse> old, bool validated) {
  http::ResponseHead whole;
  const unsigned status = fetch.response().status;
  bool whole_range = fetch.is_whole_range();
  if (whole_range &&
      t.cache().would_refuse(*fetch.as_whole_response(whole)) == http::NotStored::too_large)
    whole_range = false;
  const bool is_range = status == 206 && !whole_range;
  const bool fills_in_background = is_range && is_filled_in_background(t, fetch);
  if (const auto wanted =
          is_range && !fills_in_background ? range_to_store(t, fetch) : std::nullopt) {
    co_return co_await store_range(t, fetch, std::move(writer), std::move(old), *wanted);
  }

  const auto refusal =
      writer.accept(whole_range ? *fetch.as_whole_response(whole) : fetch.origin_response());
  if (refusal) discard_if_outdated(t, old, status);
  old.reset();
  std::optional<cache::CachedResponse> cached = writer.cached();
  if (!cached) {
    if (fills_in_background) fill_in_background(t);
    co_return co_await relay_and_release(t, fetch, *refusal);
  }

  OwnDownloads downloads(t, cached->id());
  const http::Fields& received = fetch.response().fields;
  const std::string fields = own_fields(received, http::CacheControl::of_response(received), true);
  if (refusal) {
    // Another fetch is already storing the same body. Read from that one, and close this origin
    // connection.
    t.outcome.collapsed = true;
    t.outcome.origin_bytes += fetch.buffered_body_size();
    fetch.take_exchange();
  } else {
    t.outcome.stored = true;
    prefetch_embedded(t, fetch.response(), writer);
    downloads.start(make_fill_task(t, fetch, std::move(writer)));
  }
  const bool honour_request = whole_range || (validated && t.ranges.empty());
  co_return co_await deliver(t, *cached, {true, honour_request, fields});
}

}  // namespace

net::Task<Delivery> fetch_and_deliver(Transaction& t, cache::CacheWriter writer,
                                      std::optional<cache::CachedResponse> stored) {
  // The origin's own answer to a HEAD costs no more than a check would, and leaves the copy alone.
  if (t.url_policy.needs_authorisation() && t.request.method == "HEAD") stored.reset();
  OriginFetch fetch(t, &t);
  // A no-cache request is answered with stored bytes only if a strong ETag proves that they are the
  // origin's. A HEAD brings no body to replace the stored one with, so it always revalidates.
  const bool authorises = stored && t.url_policy.needs_authorisation();
  const bool validates = stored && (authorises || !t.directives.no_cache ||
                                    t.request.method == "HEAD" || has_strong_etag(t, *stored));
  Verdict verdict = Verdict::failed;
  t.session.monitor().shared_fetch = &writer;
  if (authorises) {
    verdict = co_await fetch.authorise(*stored);
  } else if (validates) {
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
    if (validates && !authorises && !error.denied && !has_gap(t, *stored) &&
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
