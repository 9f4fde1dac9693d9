// Relays interim responses, cleans the final head, and decides whether it confirms a stored copy.

#include "fetch/origin_fetch.hpp"

#include "fetch/issuer_fetch.hpp"
#include "fetch/origin_body.hpp"
#include "response/reply.hpp"

namespace sepia::proxy {
namespace {

// Intermediate certificates that one request may fetch to complete an origin's chain.
constexpr int kMaxIssuerFetches = 3;

}  // namespace

OriginFetch::OriginFetch(RequestContext& context, Transaction* listener)
    : context_(context), listener_(listener) {
  renew_exchange();
}

void OriginFetch::renew_exchange() {
  const Options& options = context_.options();
  exchange_ = std::make_unique<upstream::Exchange>(
      context_.worker.dialer,
      upstream::Exchange::ResponseLimits{options.limits.header_size, options.timeouts.origin});
}

net::Task<bool> OriginFetch::start(const http::RequestHead& request, http::Framing framing) {
  timing_.requested = context_.now();
  for (int fetches = 0;; ++fetches) {
    failure_ = co_await exchange_->start(context_.destination(), request, framing);
    // Nothing is sent after a failed handshake, so any request can be started again.
    if (!failure_ || failure_->issuer_url.empty() || fetches == kMaxIssuerFetches ||
        !co_await fetch_missing_issuer(context_, failure_->issuer_url)) {
      break;
    }
  }
  context_.note_hop(exchange_->hop());
  co_return !failure_;
}

net::Task<bool> OriginFetch::read_head() {
  for (;;) {
    failure_ = co_await exchange_->read_head();
    if (failure_) co_return false;
    const unsigned status = response().status;
    if (status >= 200 || status == 101) break;
    if (listener_ != nullptr && (status != 100 || !skip_continue_)) {
      // RFC 9110, 7.6.3. Connection goes first, because it could name Via.
      http::remove_hop_by_hop(response().fields);
      response().fields.add("Via", context_.config->via(response().minor));
      co_await send_interim(*listener_, response());
    }
  }
  timing_.received = context_.now();
  context_.outcome.origin_status = response().status;
  http::Fields& fields = response().fields;
  if (response().status != 101) http::remove_hop_by_hop(fields);
  if (context_.url_policy.is_shared()) cache::remove_mirror_etag(fields);
  if (!fields.has("Date"))
    fields.add("Date", http::format_date(timing_.received));  // RFC 9110, 6.6.1.
  co_return true;
}

net::Task<bool> OriginFetch::run(const http::RequestHead& request) {
  co_return co_await start(request, {}) && co_await read_head();
}

net::Task<OriginFetch::Verdict> OriginFetch::validate(const cache::CachedResponse& stored) {
  const http::Validators& validators = stored.meta().validators;
  if (validators.any() && cache::may_vouch_for(context_.url_policy, stored.meta())) {
    http::RequestHead conditional = context_.request;
    http::make_conditional(conditional.fields, validators);
    if (!co_await run(conditional)) co_return Verdict::failed;
    if (confirms(stored)) co_return Verdict::unmodified;
    if (response().status != 304) co_return Verdict::answered;
    release();
    renew_exchange();
  }
  co_return co_await run(context_.request) ? Verdict::answered : Verdict::failed;
}

net::Task<OriginFetch::Verdict> OriginFetch::authorise(const cache::CachedResponse& stored) {
  const auto version = cache::Version::of(stored.meta(), stored.size(), context_.now());
  if (version && version->length > 0U) {
    http::RequestHead probe = range_request(context_, 0, 1);
    probe.fields.add("If-Range", version->validator);
    if (!co_await run(probe)) co_return Verdict::failed;
    // These may be about our Range and not about the client. A signature can cover that field.
    const unsigned status = response().status;
    const bool is_about_range = status == 206 || status == 400 || status == 416 || status == 501 ||
                                (status == 403 && context_.request.fields.has("Range"));
    if (!is_about_range) co_return Verdict::answered;

    const auto range = content_range();
    const bool is_confirmed =
        range && range->total == version->length && response().fields.get("ETag") == version->etag;
    co_await discard_short_body();
    if (is_confirmed) co_return Verdict::unmodified;
    release();
    renew_exchange();
  }
  co_return co_await run(context_.request) ? Verdict::answered : Verdict::failed;
}

// Reads a body of a byte or so, so that the connection can be used again.
net::Task<> OriginFetch::discard_short_body() {
  constexpr Duration kTimeout = std::chrono::seconds(1);
  net::BodyReader& body = exchange_->body();
  context_.outcome.origin_bytes += body.take().size();
  if (!body.done() && co_await body.refill(kTimeout) == net::Io::ok)
    context_.outcome.origin_bytes += body.take().size();
}

bool OriginFetch::confirms(const cache::CachedResponse& stored) {
  const auto received = http::Validators::of(response().fields);
  const cache::ResponseMeta& old = stored.meta();
  if (response().status == 304) return http::confirms(received, old.validators);

  // RFC 9111, 4.3.5: an answer to HEAD that describes the same response is as good as a 304.
  const auto length = http::content_length(response().fields);
  return context_.request.method == "HEAD" && !old.head_only && response().status == old.status &&
         http::same_representation(received, old.validators) &&
         (!length || length == stored.size());
}

std::optional<http::ContentRange> OriginFetch::content_range() {
  if (response().status != 206) return std::nullopt;
  return http::parse_content_range(response().fields.get("Content-Range").value_or(""));
}

bool OriginFetch::has_plain_range() {
  const auto range = content_range();
  const auto length = origin_response().length;
  return range &&
         (length ? length == range->range.length : !response().fields.has("Content-Encoding"));
}

cache::OriginResponse OriginFetch::origin_response() {
  const http::Framing& framing = exchange_->framing();
  std::optional<std::uint64_t> length;
  if (framing.kind == http::Framing::Kind::length || !framing.has_body()) length = framing.length;
  return {context_.request,
          response(),
          context_.url_policy,
          timing_,
          exchange_->hop()->destination,
          length};
}

std::optional<cache::OriginResponse> OriginFetch::as_whole_response(http::ResponseHead& whole) {
  const auto range = content_range();
  if (!range) return std::nullopt;
  whole = {200, "OK", response().minor, response().fields, response().regularity};
  whole.fields.remove("Content-Range");
  return cache::OriginResponse{
      context_.request, whole, context_.url_policy, timing_, exchange_->hop()->destination,
      range->total};
}

bool OriginFetch::is_whole_range() {
  const auto range = content_range();
  // In answer to If-Range, a 206 may leave out fields that the client has (RFC 9110, 15.3.7).
  return range && range->whole() && origin_response().length == range->total &&
         !context_.request.fields.has("If-Range");
}

}  // namespace sepia::proxy
