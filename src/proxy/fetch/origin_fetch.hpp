#pragma once

// Sends a request to the origin and reads the response's head, for hits that need validation,
// misses and uncached requests alike.

#include <memory>

#include "sepia/upstream/exchange.hpp"

#include "request/transaction.hpp"

namespace sepia::proxy {

// One request to the origin, up to the head of its final response. That head always has a Date, and
// its hop-by-hop fields are removed unless it is a 101.
class OriginFetch {
 public:
  // Interim responses go to `listener`, which may be null.
  OriginFetch(RequestContext& context, Transaction* listener);

  // Each returns false if no response came; failure() then says why.
  net::Task<bool> start(const http::RequestHead& request, http::Framing framing);
  net::Task<bool> read_head();
  // start() and then read_head(), for a request without a body.
  net::Task<bool> run(const http::RequestHead& request);

  // Sends the context's request on the condition that `stored` is outdated. If the origin answers
  // with a 304 for some other response, it asks again without the condition.
  enum class Verdict { failed, unmodified, answered };
  net::Task<Verdict> validate(const cache::CachedResponse& stored);

  // Has the origin decide whether this client may have `stored`, by sending the client's own
  // request for one byte of it. `unmodified` means that it may. Otherwise the response is the
  // client's.
  net::Task<Verdict> authorise(const cache::CachedResponse& stored);
  // Drops the origin's 100 Continue, because the client has been sent one already.
  void skip_continue() { skip_continue_ = true; }

  const upstream::Failure& failure() const { return *failure_; }
  http::ResponseHead& response() { return exchange_->response(); }
  upstream::Exchange& exchange() { return *exchange_; }
  std::unique_ptr<upstream::Exchange> take_exchange() { return std::move(exchange_); }
  // What has come of the body and is unread. A response that is dropped has still cost that much.
  std::size_t buffered_body_size() { return exchange_->stream().buffered().size(); }
  // Pools the connection, if the response has been read to its end.
  void release() { exchange_->release(context_.options().upstream); }

  // Null unless the response is a 206 of one valid range.
  std::optional<http::ContentRange> content_range();
  // Whether it is such a 206, and its body is just those bytes. Some servers compress a range after
  // they have cut it out.
  bool has_plain_range();
  // The response in the form that CacheWriter takes.
  cache::OriginResponse origin_response();
  // The same for a 206, as if the whole object had come. Null unless its total size is known.
  // `whole` receives the head that the result refers to.
  std::optional<cache::OriginResponse> as_whole_response(http::ResponseHead& whole);
  // Whether it is a 206 whose one range is the entire object.
  bool is_whole_range();

 private:
  void renew_exchange();
  net::Task<> discard_short_body();
  bool confirms(const cache::CachedResponse& stored);

  RequestContext& context_;
  Transaction* listener_;
  std::unique_ptr<upstream::Exchange> exchange_;
  std::optional<upstream::Failure> failure_;
  http::Timing timing_;
  bool skip_continue_ = false;
};

// Whether a response shows that the stored copy is no longer the origin's content. A copy that
// mirrors share is not outdated when one mirror lacks the file or redirects.
inline bool outdates_stored(const RequestContext& context, unsigned status) {
  if (context.url_policy.is_shared()) return status == 200;
  // Origins also refuse a bad signature or login with a 404, or with a redirect to a login page.
  if (context.url_policy.needs_authorisation()) return status == 200 || status == 206;
  return (status >= 200 && status < 400 && status != 304) || status == 404 || status == 410;
}

}  // namespace sepia::proxy
