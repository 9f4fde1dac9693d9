// Looks a request up in the cache, and decides whether to serve a hit, join another request's fetch
// (collapsed forwarding), or go to the origin.

#include "request/cache_lookup.hpp"

#include "sepia/net/await_callback.hpp"

#include "fetch/background_fetch.hpp"
#include "fetch/cache_miss.hpp"
#include "response/delivery.hpp"
#include "response/reply.hpp"

namespace sepia::proxy {
namespace {

using http::Reuse;
using telemetry::Forward;
using telemetry::Result;

// After this many lookups a request stops joining other fetches, and goes to the origin itself.
constexpr int kMaxRounds = 4;

net::Task<> search_disk(Transaction& t, cache::Lookup& lookup) {
  // If the disk is that far behind, the origin will be quicker.
  const Duration timeout = t.cache().options().disk_timeout;
  while (lookup.needs_disk()) {
    const auto loaded = co_await t.worker.disk_reads.run<store::ObjectPtr>(
        timeout, timeout, [&](auto done) { lookup.read_disk(std::move(done)); });
    if (!loaded) co_return lookup.give_up();
    lookup.resume(*loaded);
  }
}

// Whether this request may be given the cached response at all, regardless of its freshness.
bool is_usable(const Transaction& t, const cache::CachedResponse& cached) {
  const cache::ResponseMeta& stored = cached.meta();
  // A response to an anonymous request may be a refusal or a login page. A request with credentials
  // gets it only if the origin marked it as shareable.
  if (!stored.freshness.shares_authorized && t.request.fields.has("Authorization")) return false;
  return t.permits(stored.source) && can_deliver(t, cached);
}

bool needs_no_origin(Reuse reuse) {
  return reuse == Reuse::fresh || reuse == Reuse::stale_accepted ||
         reuse == Reuse::stale_while_revalidate;
}

// Decides whether the cached response can be reused without the origin. A mirror rule added since
// it was stored may now class it as a package index, which must be revalidated.
Reuse reuse_of(const Transaction& t, const cache::CachedResponse& cached) {
  const Reuse reuse = http::judge_reuse(cached.meta().freshness, t.directives, t.now());
  // A background revalidation of a partial object could turn into a download of the whole.
  if (reuse == Reuse::stale_while_revalidate && cached.meta().is_partial()) return Reuse::expired;
  const bool always_validates = t.url_policy.always_validate || t.url_policy.needs_authorisation();
  return always_validates && needs_no_origin(reuse) ? Reuse::expired : reuse;
}

net::Task<Delivery> serve_hit(Transaction& t, cache::CachedResponse& cached, Reuse reuse) {
  t.outcome.result = reuse != Reuse::fresh  ? Result::stale_hit
                     : cached.from_memory() ? Result::memory_hit
                                            : Result::hit;
  t.outcome.forward = Forward::none;
  t.cache().note_hit(cached);
  return deliver(t, cached);
}

void classify_miss(Transaction& t, const cache::Lookup& lookup, std::optional<Reuse> reuse) {
  telemetry::Outcome& outcome = t.outcome;
  using Miss = cache::Lookup::Miss;
  if (reuse) {
    outcome.result = *reuse == Reuse::reload ? Result::client_refresh_miss : Result::miss;
    outcome.forward = *reuse == Reuse::expired ? Forward::stale : Forward::request;
  } else if (outcome.result != Result::swapfail_miss) {
    outcome.result = lookup.miss() == Miss::unreadable ? Result::swapfail_miss : Result::miss;
    outcome.forward = lookup.miss() == Miss::other_variant ? Forward::vary_miss : Forward::uri_miss;
  }
}

cache::CollapseOptions collapse_options(const Transaction& t,
                                        const std::optional<cache::CachedResponse>& stale) {
  const auto& fields = t.request.fields;
  const bool wants_range = fields.get("Range").value_or("bytes=0-") != "bytes=0-";
  const bool may_be_stored =
      t.request.method == "GET" &&
      (!wants_range || (t.ranges.size() == 1 && t.options().range_fill_size == 0));
  const bool validates = stale && stale->meta().validators.any();
  // With a stored response, waiting for another request's fetch helps only if its response can then
  // be used without validation. Without one, it may at least spare the origin the body.
  const bool always_validated =
      stale && (t.directives.no_cache || stale->meta().freshness.always_validate ||
                stale->meta().freshness.lifetime == http::Seconds{0});
  const bool waits = may_be_stored && !t.directives.only_if_cached &&
                     t.directives.max_age != http::Seconds{0} && !always_validated;
  return {.may_join = !(t.directives.no_cache && stale),
          .timeout = waits ? t.options().timeouts.collapse : Duration{0},
          .may_lead = may_be_stored && (validates || !http::is_conditional(fields)),
          .wants_range = wants_range};
}

net::Task<std::variant<cache::CachedResponse, cache::NotShared>> await_shared_response(
    Transaction& t, cache::CollapsedReader reader, bool was_stored) {
  // Nothing tells a slow response from a long poll, which is held back on purpose and is never
  // shared. So a request waits for the full time only if that is likely to pay: the URL has been
  // stored before, or enough requests are waiting that the origin should be spared them.
  constexpr std::size_t kRequestsWorthWaitingFor = 3;
  const Duration timeout = t.options().timeouts.collapse;
  const auto start = [&](auto done) { reader.await_head(std::move(done)); };
  if (!co_await net::await_signal(t.worker.executor, timeout / 10, start) &&
      (was_stored || reader.waiting_requests() >= kRequestsWorthWaitingFor)) {
    co_await net::await_signal(t.worker.executor, timeout - timeout / 10, start);
  }
  co_return reader.take(t.request);
}

// What a request remembers from its earlier lookups.
struct RetryState {
  int round = 0;
  // Waiting for another request's fetch did not help, so do not wait again.
  bool fetch_alone = false;
  bool skips_stored = false;   // The stored response has failed it, and would be found again.
  bool after_refresh = false;  // Another request has just revalidated the cached response.
};

enum class Round { answered, again };

Round after_delivery(Transaction& t, Delivery delivery, RetryState& retry) {
  if (delivery == Delivery::ended) return Round::answered;
  retry.skips_stored = true;
  t.outcome.result = delivery == Delivery::unreadable ? Result::swapfail_miss : Result::miss;
  t.outcome.forward = Forward::uri_miss;
  t.outcome.collapsed = false;
  return Round::again;
}

// A download of the whole may be running beside a partial object, and may have the missing bytes.
void prefer_running_download(Transaction& t, cache::Lookup& lookup) {
  if (!has_gap(t, *lookup.cached())) return;
  auto arriving = t.cache().join_arriving(lookup);
  if (!arriving || !is_usable(t, *arriving)) return;
  lookup.cached() = std::move(arriving);
  t.outcome.collapsed = true;
}

// Joins a running fetch or starts one, for a request that the store cannot answer by itself.
// `stale` is a cached response to revalidate, or to serve if the origin fails.
net::Task<Round> join_or_fetch(Transaction& t, cache::Lookup& lookup,
                               std::optional<cache::CachedResponse> stale, RetryState& retry) {
  cache::CollapseOptions collapse = collapse_options(t, stale);
  if (retry.fetch_alone || retry.round >= kMaxRounds) {
    collapse.timeout = Duration{0};
    collapse.may_look_again = retry.round < kMaxRounds;
    collapse.may_join = collapse.may_join && collapse.may_look_again;
  }

  for (;; collapse = {.may_join = false,
                      .may_lead = collapse.may_lead,
                      .wants_range = collapse.wants_range,
                      .may_look_again = false}) {
    cache::Claim claim = t.cache().claim(lookup, collapse);
    if (std::holds_alternative<cache::LookAgain>(claim)) co_return Round::again;
    if (auto* writer = std::get_if<cache::CacheWriter>(&claim)) {
      if (t.directives.only_if_cached) {
        writer->give_up();
        t.outcome.forward = Forward::none;
        co_await send_error(t, errors::not_cached());
        co_return Round::answered;
      }
      co_return after_delivery(
          t, co_await fetch_and_deliver(t, std::move(*writer), std::move(stale)), retry);
    }

    auto shared = co_await await_shared_response(
        t, std::move(std::get<cache::CollapsedReader>(claim)), stale.has_value());
    if (const auto* not_shared = std::get_if<cache::NotShared>(&shared)) {
      retry.fetch_alone = retry.fetch_alone || *not_shared == cache::NotShared::fetch_alone;
      retry.after_refresh = *not_shared == cache::NotShared::refreshed;
      co_return Round::again;
    }
    auto& cached = std::get<cache::CachedResponse>(shared);
    if (!is_usable(t, cached)) continue;
    const Reuse reuse = reuse_of(t, cached);
    if (needs_no_origin(reuse)) {
      t.outcome.collapsed = true;
      if (co_await serve_hit(t, cached, reuse) == Delivery::ended) co_return Round::answered;
      t.outcome.collapsed = false;
      co_return Round::again;
    }
    // The other fetch's response needs validation before this request may use it. A 304 still saves
    // the origin from sending the body twice.
    if (cached.meta().validators.any()) stale = std::move(cached);
  }
}

}  // namespace

net::Task<> answer_with_cache(Transaction& t) {
  for (RetryState retry;; ++retry.round) {
    cache::Lookup lookup = t.cache().look_up(t.cache_key(), t.request);
    if (lookup.needs_disk()) co_await search_disk(t, lookup);

    std::optional<cache::CachedResponse>& cached = lookup.cached();
    std::optional<Reuse> reuse;
    t.outcome.collapsed = retry.after_refresh;
    if (cached && !retry.skips_stored && is_usable(t, *cached)) {
      if (cached->meta().is_partial()) prefer_running_download(t, lookup);
      reuse = reuse_of(t, *cached);
    }
    if (reuse && needs_no_origin(*reuse)) {
      if (reuse == Reuse::stale_while_revalidate && cached->object())
        revalidate_in_background(t, lookup);
      if (after_delivery(t, co_await serve_hit(t, *cached, *reuse), retry) == Round::answered)
        co_return;
      continue;
    }

    t.outcome.collapsed = false;
    classify_miss(t, lookup, reuse);
    // The lookup is left with only the id, which is all that it needs from here on.
    std::optional<cache::CachedResponse> stale;
    if (reuse) stale.emplace(std::move(*cached));
    if (co_await join_or_fetch(t, lookup, std::move(stale), retry) == Round::answered) co_return;
  }
}

}  // namespace sepia::proxy
