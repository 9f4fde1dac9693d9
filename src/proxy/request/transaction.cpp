// The top level of request handling. handle_request() is the place to start reading the proxy.

#include "request/transaction.hpp"

#include "fetch/pass_through.hpp"
#include "request/cache_lookup.hpp"
#include "request/checks.hpp"
#include "request/local_replies.hpp"
#include "response/reply.hpp"
#include "tunnel/connect.hpp"
#include "tunnel/interception.hpp"

namespace sepia::proxy {

// Reads and checks a request, and then answers it locally, opens a tunnel, passes it through, or
// answers it with the cache. The transaction's destructor records the outcome, however it ends.
net::Task<AfterResponse> handle_request(Session& session) {
  Transaction t(session);
  const net::HeadStatus head = co_await net::read_head(
      t.client(), t.request, t.options().limits.header_size, t.options().timeouts.request_head);
  // Nothing but blank lines came.
  if (head == net::HeadStatus::absent) co_return AfterResponse::drop;

  std::optional<ErrorReply> error = check_message(t, head);
  if (!error && needs_login(t)) error = co_await log_in(t);
  if (!error) error = check_destination(t);

  if (error) {
    co_await send_error(t, std::move(*error));
  } else if (is_for_the_proxy(t)) {
    co_await answer_locally(t);
  } else if (t.request.method == "CONNECT") {
    co_await (t.config->intercepted.contains(t.url.host()) ? intercept_tunnel(t) : open_tunnel(t));
  } else {
    prepare_forwarding(t);
    co_await (t.bypass ? pass_through(t) : answer_with_cache(t));
  }
  t.finished = true;
  co_return t.next == AfterResponse::close&& t.body_unread ? AfterResponse::discard_upload : t.next;
}

net::Task<AfterResponse> refuse_connection(Session& session, ErrorReply error) {
  Transaction t(session);
  t.placeholder_url = "error:connection-refused";
  co_await send_error(t, std::move(error));
  t.finished = true;
  co_return t.next;
}

Transaction::Transaction(Session& on)
    : RequestContext(on.worker(), on.request,
                     {.address = on.client(), .in_tunnel = on.intercepted != nullptr}),
      session(on),
      written_before(on.stream().bytes_written()),
      placeholder_url("error:transaction-end-before-headers") {
  session.content_type.clear();
}

Transaction::~Transaction() {
  const bool tunnel = head_read && request.method == "CONNECT";
  const std::string authority = tunnel && placeholder_url.empty() ? url.host_and_port() : "";
  outcome.url = !placeholder_url.empty() ? placeholder_url : tunnel ? authority : url.text();
  outcome.host = url.host();
  outcome.user = requester.user;
  if (head_read) {
    outcome.method = request.method;
    outcome.http_minor = request.minor;
    outcome.referer = request.fields.get("Referer").value_or("");
    outcome.user_agent = request.fields.get("User-Agent").value_or("");
  }
  if (!finished) outcome.ending = telemetry::Ending::aborted;
  outcome.content_type = session.content_type;
  outcome.bytes_sent = client().bytes_written() - written_before;
  outcome.body_bytes += tunnelled.to_client;
  outcome.origin_bytes += tunnelled.to_client;
  outcome.uploaded_bytes += tunnelled.to_server;
  if (fill_progress) {
    outcome.origin_bytes += std::exchange(fill_progress->unrecorded, 0);
    fill_progress->client_left = true;
  }
  worker.record(outcome, began);
}

void Transaction::cut_short(net::Io cause) {
  outcome.ending =
      cause == net::Io::timed_out ? telemetry::Ending::timed_out : telemetry::Ending::aborted;
  next = AfterResponse::drop;
}

}  // namespace sepia::proxy
