// Checks where a response's bytes lie in the file, and asks for the rest after a break.

#include "fetch/origin_body.hpp"

#include <fmt/format.h>

namespace sepia::proxy {
namespace {

// More than one, because the next of an origin's servers may have the right version.
constexpr int kMaxAttempts = 3;
// The attempts are counted anew after a response that added this much, and more than it repeated.
// So a long download survives many breaks, and an origin that limits the size of a range.
constexpr std::uint64_t kRealProgress = 16 * kKiB;
constexpr Duration kRetryPause = std::chrono::milliseconds(100);

}  // namespace

http::RequestHead range_request(const RequestContext& context, std::uint64_t offset,
                                std::optional<std::uint64_t> end) {
  http::RequestHead request = context.request;
  http::make_unconditional(request.fields);
  request.fields.add("Range",
                     fmt::format("bytes={}-{}", offset, end ? std::to_string(*end - 1) : ""));
  return request;
}

OriginBody::OriginBody(const RequestContext& context, cache::Version version, std::uint64_t offset,
                       std::optional<std::uint64_t> end)
    : source_(std::make_unique<Source>(Source{context.worker, context.requester, context.url,
                                              context.request, context.url_policy,
                                              std::move(version)})),
      offset_(offset),
      end_(end),
      progress_mark_(offset) {}

bool OriginBody::adopt(OriginFetch& fetch) {
  const http::ResponseHead& response = fetch.response();
  const bool is_whole = response.status == 200;
  const auto range = fetch.content_range();
  const std::optional<std::uint64_t> total = range ? range->total : fetch.origin_response().length;
  has_changed_ = response.status == 416 ||
                 ((is_whole || range) && !source_->version.matches(response.fields, total));
  if (has_changed_ || response.regularity == http::Regularity::length_in_doubt) return false;
  const bool holds_offset =
      is_whole ||
      (fetch.has_plain_range() && range->range.offset <= offset_ && offset_ < range->range.end());
  if (!holds_offset) return false;

  // Without a length, nothing shows that it is not another file under the same validator.
  if (!total && source_->version.length) return false;

  to_skip_ = offset_ - (is_whole ? 0 : range->range.offset);
  skipped_ = to_skip_;
  response_end_ = is_whole ? total : range->range.end();
  if (!end_) end_ = total;
  pending_ = {};
  exchange_ = fetch.take_exchange();
  return true;
}

net::Task<bool> OriginBody::open() {
  exchange_.reset();
  if (offset_ - progress_mark_ >= std::max(kRealProgress, skipped_)) attempts_ = 0;
  progress_mark_ = offset_;
  Source& source = *source_;
  BackgroundRequest context(source.worker, source.requester, source.url, source.request,
                            telemetry::Initiator::client);
  context.url_policy = source.url_policy;
  http::RequestHead request = range_request(context, offset_, end_);
  request.fields.add("If-Range", source.version.validator);
  while (attempts_ < kMaxAttempts) {
    if (attempts_++ > 0) co_await net::sleep_for(source.worker.executor, kRetryPause * attempts_);
    OriginFetch fetch(context, nullptr);
    if (!co_await fetch.run(request)) continue;
    if (adopt(fetch)) co_return true;
    byte_count_ += fetch.buffered_body_size();
  }
  co_return false;
}

std::string_view OriginBody::take(std::uint64_t at_most) {
  if (pending_.empty()) {
    pending_ = exchange_->body().take();
    byte_count_ += pending_.size();
    const std::size_t skipped = std::min<std::uint64_t>(to_skip_, pending_.size());
    pending_.remove_prefix(skipped);
    to_skip_ -= skipped;
    pending_ = pending_.substr(
        0, std::min(end_.value_or(UINT64_MAX), response_end_.value_or(UINT64_MAX)) - offset_);
  }
  const std::string_view taken = pending_.substr(0, at_most);
  pending_.remove_prefix(taken.size());
  offset_ += taken.size();
  return taken;
}

bool OriginBody::is_done() const {
  return end_ ? offset_ == *end_ : exchange_->body().done() && pending_.empty() && to_skip_ == 0;
}

net::Task<net::Io> OriginBody::refill(Duration timeout, std::size_t at_most) {
  if (!pending_.empty()) co_return net::Io::ok;
  net::BodyReader& body = exchange_->body();
  net::Io io = net::Io::closed;
  if (!body.done() && offset_ != response_end_) io = co_await body.refill(timeout, at_most);
  if (io == net::Io::ok || io == net::Io::timed_out || !source_) co_return io;
  if (offset_ == response_end_) release(source_->worker.config->options.upstream);
  co_return co_await open() ? net::Io::ok : io;
}

void OriginBody::trim_buffer() {
  if (exchange_ && pending_.empty()) exchange_->stream().trim_buffer();
}

void OriginBody::release(const upstream::Options& options) {
  exchange_->release(options);
}

}  // namespace sepia::proxy
