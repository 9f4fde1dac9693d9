// Forwards requests that bypass the cache. Handles uploads, 100-continue, protocol upgrades,
// invalidation after unsafe methods, and connection-based authentication.

#include "fetch/pass_through.hpp"

#include <atomic>
#include <set>

#include "sepia/net/await_callback.hpp"
#include "sepia/net/side_task.hpp"

#include "response/resumption.hpp"
#include "tunnel/connect.hpp"

namespace sepia::proxy {
namespace {

// How long to wait for the origin's 100 Continue before the proxy sends one itself.
constexpr Duration kContinueTimeout = std::chrono::seconds(1);

// Sends a request's body to the origin. It runs concurrently with the wait for the response,
// because an origin may answer, or ask for the body with a 100, at any point.
class Upload {
 public:
  explicit Upload(Transaction& t)
      : t_(t), body_(t.client(), t.framing, http::ChunkDecoder::Mode::strict) {}

  bool starts_malformed() const { return body_.starts_malformed(); }
  bool has_begun() const { return body_.bytes_taken() > 0 || body_.done(); }
  bool is_running() const { return running_; }
  bool is_complete() const { return complete_; }
  // Set if the upload failed through the client's fault.
  const std::optional<ErrorReply>& error() const { return error_; }

  // Sends the body to `origin` while `response` runs. An upload that outlasts it is stopped.
  net::Task<> run_beside(net::Stream& origin, net::Task<> response) {
    origin_ = &origin;
    running_ = true;
    co_await net::run_with_side_task(t_.worker.executor, stop_after(std::move(response)), run(),
                                     [this] {
                                       stop();
                                       origin_->interrupt_reads();
                                     });
    t_.client().resume_reads();
    // The last write may have succeeded despite the interruption. The origin connection can then be
    // reused, so it must accept writes again.
    if (stopping_ && complete_) origin_->resume_writes();
  }

 private:
  net::Task<> stop_after(net::Task<> response) {
    co_await std::move(response);
    stop();
  }

  void stop() {
    if (!running_) return;
    stopping_ = true;
    t_.client().interrupt_reads();
    origin_->interrupt_writes();
  }

  net::Task<> run() {
    net::MessageWriter writer(*origin_, {}, t_.framing.kind == http::Framing::Kind::chunked,
                              t_.options().timeouts.origin);
    for (;;) {
      const std::string_view piece = body_.take();
      const http::Fields trailers = body_.trailers();
      t_.body_unread = !body_.done();
      const net::Io sent =
          co_await (body_.done() ? writer.send_last(piece, trailers) : writer.send(piece));
      if (sent != net::Io::ok) break;
      t_.outcome.uploaded_bytes += piece.size();
      complete_ = body_.done();
      if (complete_) break;
      if (const net::Io read = co_await body_.refill(t_.options().timeouts.client);
          read != net::Io::ok) {
        if (!stopping_) fail_by_client(read);
        break;
      }
    }
    running_ = false;
  }

  void fail_by_client(net::Io cause) {
    error_ = cause == net::Io::timed_out
                 ? errors::slow_request()
                 : errors::bad_request("The request's body is malformed or was cut short.");
    origin_->interrupt_reads();
  }

  Transaction& t_;
  net::BodyReader body_;
  net::Stream* origin_ = nullptr;
  std::optional<ErrorReply> error_;
  bool running_ = false;
  bool stopping_ = false;
  bool complete_ = false;
};

// Sends 100 Continue if the origin does not. Old origins ignore Expect, and some clients would wait
// for ever.
net::Task<> continue_if_origin_is_silent(Transaction& t, OriginFetch& fetch, const Upload& upload) {
  if (upload.has_begun() || !t.request.fields.lists("Expect", "100-continue")) co_return;
  const net::Io io = co_await fetch.exchange().stream().await_input(kContinueTimeout);
  if (io != net::Io::timed_out || upload.has_begun()) co_return;
  fetch.skip_continue();
  const http::ResponseHead interim{.status = 100};
  co_await send_interim(t, interim);
}

// Invalidates the URLs that an unsafe request has changed (RFC 9111, 4.4). It waits until that is
// durable, so that a crash cannot restore the old response after the client has seen the reply.
net::Task<> invalidate_after_change(Transaction& t, const http::ResponseHead& response) {
  std::vector<http::Url> changed{t.url};
  for (const std::string_view name : {"Location", "Content-Location"}) {
    const auto value = response.fields.get(name);
    const auto url = value ? t.url.resolve(*value) : std::nullopt;
    if (url && url->origin() == t.url.origin()) changed.push_back(*url);
  }
  std::set<std::string> keys;
  for (const http::Url& url : changed) {
    for (std::string& key : t.config->urls.all_keys_of(url)) keys.insert(std::move(key));
  }
  // All are started at once, so that they can share a sync of the disk.
  const auto invalidate_all = [&](const auto& done) {
    const auto pending = std::make_shared<std::atomic<std::size_t>>(keys.size());
    for (const std::string& key : keys) {
      t.cache().invalidate(key, [pending, done](bool durable) {
        if (--*pending == 0) done(durable);
      });
    }
  };
  co_await net::await_callback<bool>(t.worker.executor, t.cache().options().disk_timeout,
                                     invalidate_all);
}

net::Task<> switch_protocols(Transaction& t, OriginFetch& fetch) {
  http::ResponseHead& response = fetch.response();
  const std::string protocol = response.fields.joined("Upgrade").value_or("");
  http::remove_hop_by_hop(response.fields);
  std::string head;
  http::append_status_line(head, response.status, response.reason);
  head += response.fields.text();
  append_field(head, "Via", t.config->via(response.minor));
  append_field(head, "Upgrade", protocol);
  head += "Connection: Upgrade\r\n\r\n";
  co_await switch_to_tunnel(t, response.status, head, fetch.exchange().stream());
}

net::Task<> await_and_relay(Transaction& t, OriginFetch& fetch, const Upload& upload) {
  if (upload.is_running()) co_await continue_if_origin_is_silent(t, fetch, upload);
  // The origin's timeout counts from the end of the upload, so wait again if it expires earlier.
  bool answered = false;
  for (bool uploading = true; !answered && uploading;) {
    uploading = upload.is_running();
    answered = co_await fetch.read_head();
    if (!answered && fetch.failure().kind != upstream::Failure::Kind::timed_out) break;
  }
  if (!answered) {
    co_return co_await send_error(t, upload.error().value_or(t.error_for(fetch.failure())));
  }
  const unsigned status = fetch.response().status;
  if (status == 101) co_return co_await switch_protocols(t, fetch);
  if (!http::is_safe(t.request.method) && status < 400) {
    co_await invalidate_after_change(t, fetch.response());
  }
  co_await relay_response(t, fetch);
}

// For a body that the origin has cut. A request that bypasses the cache is never sent again.
net::Task<> resume_relay(Transaction& t, OriginFetch& fetch, Reply& reply) {
  const http::ResponseHead& response = fetch.response();
  const auto length = fetch.origin_response().length;
  const auto range = fetch.has_plain_range() ? fetch.content_range() : std::nullopt;
  if (t.bypass || !length || (response.status != 200 && !range))
    co_return t.cut_short(net::Io::failed);
  const http::ContentRange sent = range.value_or(http::ContentRange{{0, *length}, *length});
  const Rest rest{sent.range.offset + fetch.exchange().body().bytes_taken(), sent.range.end(),
                  true};
  co_await send_from_origin(t, reply, cache::Version::of(response.fields, sent.total, t.now()),
                            rest);
}

bool offers_connection_auth(const http::Fields& fields) {
  bool offered = false;
  fields.for_each_element("WWW-Authenticate", [&](std::string_view challenge) {
    offered = offered || http::is_connection_auth(challenge);
  });
  return offered;
}

}  // namespace

net::Task<> pass_through(Transaction& t) {
  const bool cached_method = t.bypass != http::NotStored::method;
  t.outcome.result = telemetry::Result::miss;
  if (cached_method && t.directives.only_if_cached)
    co_return co_await send_error(t, errors::not_cached());

  Upload upload(t);
  if (upload.starts_malformed()) {
    co_return co_await send_error(t, errors::bad_request("The request breaks the chunked coding."));
  }
  t.outcome.forward = cached_method ? telemetry::Forward::bypass : telemetry::Forward::method;
  t.outcome.not_stored = http::token(*t.bypass);

  OriginFetch fetch(t, &t);
  auto pinned = t.session.take_pinned(t.url.origin());
  const bool was_pinned = pinned && t.permits(pinned->hop.destination);
  if (was_pinned) fetch.exchange().use(std::move(*pinned));
  if (!co_await fetch.start(t.request, t.framing)) {
    co_return co_await send_error(t, t.error_for(fetch.failure()));
  }
  if (was_pinned) t.outcome.next_hop = telemetry::NextHop::pinned;

  net::Task<> response = await_and_relay(t, fetch, upload);
  co_await (t.body_unread ? upload.run_beside(fetch.exchange().stream(), std::move(response))
                          : std::move(response));
  if (t.framing.has_body() && !upload.is_complete()) co_return;

  bool authenticates = was_pinned;
  t.request.fields.for_each_value("Authorization", [&](std::string_view credentials) {
    authenticates = authenticates || http::is_connection_auth(credentials);
  });
  if (!authenticates) {
    fetch.release();
  } else if (auto connection = fetch.exchange().detach()) {
    t.session.pin(t.url.origin(), std::move(*connection));
  }
}

net::Task<> relay_response(Transaction& t, OriginFetch& fetch) {
  http::ResponseHead& response = fetch.response();
  const http::Framing& framing = fetch.exchange().framing();
  BodyShape shape{.sent = framing.kind != http::Framing::Kind::none};
  if (response.status != 204 && response.status != 304)
    shape.length = http::content_length(response.fields);
  if (framing.kind == http::Framing::Kind::length) shape.length = framing.length;
  response.fields.remove("Content-Length");

  std::string& head = t.session.reply_head;
  head.clear();
  http::append_status_line(head, response.status, response.reason);
  head += response.fields.text();
  // RFC 4559, 6: without this, browsers do not try NTLM or Negotiate through a proxy.
  if (response.status == 401 && offers_connection_auth(response.fields)) {
    head += "Proxy-Support: Session-Based-Authentication\r\nConnection: Proxy-Support\r\n";
  }
  t.session.content_type = response.fields.get("Content-Type").value_or("");

  Reply reply(t, response.status, response.minor, shape);
  for (net::BodyReader& body = fetch.exchange().body();;) {
    const std::string_view piece = body.take();
    t.outcome.origin_bytes += piece.size();
    if (body.done()) {
      const http::Fields trailers = body.trailers();
      co_await reply.send_last(piece, trailers);
      co_return;
    }
    if (!co_await reply.send(piece)) co_return;
    const net::Io io = co_await body.refill(t.options().timeouts.origin);
    if (io == net::Io::timed_out) co_return t.cut_short(io);
    if (io != net::Io::ok) co_return co_await resume_relay(t, fetch, reply);
  }
}

}  // namespace sepia::proxy
