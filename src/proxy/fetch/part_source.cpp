// Decides, for each offset of a partial object, whether to read a part, wait for one or fetch a
// gap.

#include "fetch/part_source.hpp"

#include "sepia/net/await_callback.hpp"

#include "fetch/pass_through.hpp"
#include "response/reply.hpp"

namespace sepia::proxy {
namespace {

using cache::Parts;

// What is at an offset may change between looking and acting. After this many changes a request
// gives up on the parts.
constexpr int kMaxLooks = 4;

}  // namespace

PartSource::PartSource(Transaction& t, const cache::CachedResponse& partial)
    : t_(t), partial_(partial), parts_(t.cache().parts_of(partial)), downloads_(t, partial.id()) {}

// A 304 can make a date weak that was strong when it was stored. The version is then one that
// nothing matches, so that no gap is joined.
OriginBody PartSource::body_for(http::ByteRange gap) const {
  auto version = cache::Version::of(partial_.meta(), partial_.size(), t_.now());
  return {t_, std::move(version).value_or(cache::Version{.validator = "\"\"", .etag = "-"}),
          gap.offset, gap.end()};
}

void PartSource::start_download(OriginBody body, std::deque<Parts::Claim> claims,
                                http::ByteRange gap) {
  FillTask task = make_fill_task(t_, std::move(body), parts_, std::move(claims), gap);
  last_gap_ = gap;
  held_.reset();
  if (auto reader = task.targets.front().writer.cached())
    held_.emplace(Part{gap.offset, std::move(*reader)});
  downloads_.start(std::move(task));
}

bool PartSource::adopt(OriginFetch& fetch, http::ByteRange wanted) {
  if (wanted.offset < partial_.available()) return false;
  // The download ends where it meets bytes that are stored already.
  http::ByteRange first_gap = wanted;
  auto claims = claim_gap(parts_, first_gap);
  OriginBody body = body_for(wanted);
  if (claims.empty() || !body.adopt(fetch)) return false;
  start_download(std::move(body), std::move(claims), wanted);
  return true;
}

// Right after a start, a part may be on disk although the store's index does not list it yet.
net::Task<Parts::Found> PartSource::locate(std::uint64_t offset) {
  constexpr Duration kPause = std::chrono::milliseconds(20);
  for (Duration waited{0};; waited += kPause) {
    Parts::Found found = parts_.locate(offset);
    const auto* missing = std::get_if<Parts::Missing>(&found);
    if (missing == nullptr || missing->is_certain || waited >= std::chrono::seconds(1))
      co_return found;
    co_await net::sleep_for(t_.worker.executor, kPause);
  }
}

// Waits until the other request's origin has answered. On success the part is in `held_`.
net::Task<bool> PartSource::join(Parts::Arriving arriving) {
  co_await net::await_signal(t_.worker.executor, t_.options().timeouts.collapse,
                             [&](auto done) { arriving.reader.await_head(std::move(done)); });
  auto shared = arriving.reader.take(t_.request);
  auto* body = std::get_if<cache::CachedResponse>(&shared);
  if (body != nullptr) held_.emplace(Part{arriving.range.offset, std::move(*body)});
  co_return body != nullptr;
}

net::Task<std::optional<Delivery>> PartSource::prepare(std::span<const http::ByteRange> wanted) {
  if (held_) co_return std::nullopt;
  const auto has_gap = [&](const http::ByteRange& range) {
    return parts_.first_gap(range) < range.end();
  };
  for (int looks = 0; looks < kMaxLooks; ++looks) {
    const auto range = std::ranges::find_if(wanted, has_gap);
    if (range == wanted.end()) co_return std::nullopt;
    const std::uint64_t offset = parts_.first_gap(*range);
    if (offset == range->end()) continue;
    if (!cache::may_vouch_for(t_.url_policy, partial_.meta())) break;

    Parts::Found found = co_await locate(offset);
    if (auto* arriving = std::get_if<Parts::Arriving>(&found)) {
      const auto began = net::SteadyClock::now();
      t_.outcome.collapsed = co_await join(std::move(*arriving));
      if (t_.outcome.collapsed) co_return std::nullopt;
      if (net::SteadyClock::now() - began >= t_.options().timeouts.collapse) break;
    } else if (std::holds_alternative<Parts::Missing>(found)) {
      if (t_.directives.only_if_cached) break;
      http::ByteRange gap{offset, range->end() - offset};
      if (auto claims = claim_gap(parts_, gap); !claims.empty()) {
        const bool is_all_wanted = wanted.size() == 1 && gap == *range && !t_.ranges.empty() &&
                                   !t_.request.fields.has("If-Range");
        co_return co_await fetch_first_gap(gap, std::move(claims), is_all_wanted);
      }
    }
  }
  co_return Delivery::unusable;
}

// It sends no If-Range. If the origin's servers differ in their ETags, that would turn a request
// for a small range into a download of the whole file.
net::Task<std::optional<Delivery>> PartSource::fetch_first_gap(http::ByteRange gap,
                                                               std::deque<Parts::Claim> claims,
                                                               bool is_all_wanted) {
  telemetry::Outcome& outcome = t_.outcome;
  outcome.result = telemetry::Result::miss;
  outcome.forward = telemetry::Forward::uri_miss;
  outcome.collapsed = false;
  OriginFetch fetch(t_, &t_);
  const http::RequestHead request = range_request(t_, gap.offset, gap.end());
  if (!co_await fetch.run(request)) {
    claims.clear();
    co_await send_error(t_, t_.error_for(fetch.failure()));
    co_return Delivery::ended;
  }

  const unsigned status = fetch.response().status;
  http::ResponseHead head;
  const auto whole = fetch.as_whole_response(head);
  const auto refusal = whole ? t_.cache().would_refuse_parts(*whole) : std::nullopt;
  OriginBody body = body_for(gap);
  if (status == 206 && !refusal && body.adopt(fetch)) {
    outcome.stored = true;
    start_download(std::move(body), std::move(claims), gap);
    co_return std::nullopt;
  }

  claims.clear();
  if (body.has_changed() || (status >= 400 && outdates_stored(t_, status)))
    t_.cache().discard(partial_);
  // Unless the client asked for just this gap, it might get another answer to its own request.
  const bool is_for_client = status / 100 == 3 || status >= 502 || (is_all_wanted && status != 200);
  if (!is_for_client) {
    outcome.origin_bytes += fetch.buffered_body_size();
    co_return Delivery::unusable;
  }
  outcome.not_stored = http::token(status == 206 ? refusal.value_or(http::NotStored::partial)
                                                 : http::NotStored::status);
  co_await relay_response(t_, fetch);
  fetch.release();
  co_return Delivery::ended;
}

net::Task<> PartSource::fetch_later_gap(http::ByteRange range) {
  if (!cache::may_vouch_for(t_.url_policy, partial_.meta())) co_return;
  // The last download has made its own attempts. If it ended so soon, another would fare no better.
  constexpr std::uint64_t kSoon = 16 * kKiB;
  const bool ended_soon = range.offset >= last_gap_.offset &&
                          range.offset - last_gap_.offset < std::min(last_gap_.length, kSoon);
  has_origin_failed_ = ended_soon && ++early_ends_ > 1;
  if (has_origin_failed_) co_return;
  auto claims = claim_gap(parts_, range);
  if (claims.empty()) co_return;
  OriginBody body = body_for(range);
  has_origin_failed_ = !co_await body.open();
  t_.outcome.origin_bytes += body.take_byte_count();
  if (body.has_changed()) t_.cache().discard(partial_);
  if (!has_origin_failed_) start_download(std::move(body), std::move(claims), range);
}

net::Task<std::optional<PartSource::Part>> PartSource::open(http::ByteRange range) {
  const auto holds_start = [&] {
    return held_ && held_->offset <= range.offset &&
           range.offset < held_->offset + held_->body.size().value_or(0);
  };
  for (int looks = 0; !holds_start(); ++looks) {
    if (looks == kMaxLooks || has_origin_failed_) co_return std::nullopt;
    Parts::Found found = co_await locate(range.offset);
    if (const auto* stored = std::get_if<Parts::Stored>(&found)) {
      store::ObjectPtr object = parts_.find_in_memory(*stored);
      if (!object) {
        const auto loaded = co_await t_.worker.disk_reads.run<store::ObjectPtr>(
            DiskReads::kNoQueueTimeout, t_.cache().options().disk_timeout,
            [&](auto done) { parts_.load(*stored, std::move(done)); });
        if (!loaded) co_return std::nullopt;
        object = *loaded;
      }
      auto body = parts_.open(*stored, object);
      if (body && stored->range.offset + body->available() > range.offset)
        co_return Part{stored->range.offset, std::move(*body)};
    } else if (auto* arriving = std::get_if<Parts::Arriving>(&found)) {
      co_await join(std::move(*arriving));
    } else {
      co_await fetch_later_gap(range);
    }
  }
  std::optional<Part> part = std::move(held_);
  held_.reset();
  co_return part;
}

}  // namespace sepia::proxy
