// Completes response heads and writes responses to the client, including the proxy's own errors and
// interim responses.

#include "response/reply.hpp"

#include <fmt/format.h>

namespace sepia::proxy {
namespace {

bool is_open_ended(const BodyShape& shape) {
  return shape.sent && !shape.length;
}

std::string_view complete_head(Transaction& t, unsigned status, unsigned minor,
                               const BodyShape& shape) {
  const bool old_client = t.head_read && t.request.minor == 0;
  if (t.body_unread || t.worker.draining || (old_client && is_open_ended(shape)))
    t.next = AfterResponse::close;
  t.outcome.status = status;

  std::string& head = t.session.reply_head;
  if (status == 206) t.outcome.ranges.emplace(head);
  append_field(head, "Via", t.config->via(minor));
  head += "Cache-Status: ";
  telemetry::append_cache_status(head, t.outcome);
  head += "\r\n";
  if (shape.length) append_field(head, "Content-Length", fmt::format_int(*shape.length).c_str());
  if (is_open_ended(shape) && !old_client) head += "Transfer-Encoding: chunked\r\n";
  if (t.next != AfterResponse::keep_alive) {
    head += "Connection: close\r\n";
  } else if (old_client) {
    head += "Connection: keep-alive\r\n";
  }
  head += "\r\n";
  return t.session.monitor().begin_head(head);
}

}  // namespace

Reply::Reply(Transaction& t, unsigned status, unsigned minor, BodyShape shape)
    : t_(t),
      ends_by_closing_(is_open_ended(shape) && t.request.minor == 0),
      writer_(t.client(), complete_head(t, status, minor, shape),
              is_open_ended(shape) && !ends_by_closing_, t.options().timeouts.client) {
  // When closing the connection ends the body, only a reset tells the client that the body is
  // incomplete. Ask for one now, so that it is sent even if the process crashes.
  if (ends_by_closing_) t_.client().reset_on_close(true);
}

Reply::~Reply() {
  if (started()) return;
  t_.session.monitor().withdraw_head();
  t_.outcome.ranges.reset();  // Another response may take this one's place.
}

const http::Fields& Reply::no_trailers() {
  static const http::Fields none;
  return none;
}

net::Task<bool> Reply::send(std::string_view piece) {
  if (t_.outcome.ranges) t_.outcome.ranges->read_body(piece);
  co_return record_write(co_await writer_.send(piece), piece.size());
}

net::Task<bool> Reply::send_last(std::string_view piece, const http::Fields& trailers) {
  if (t_.outcome.ranges) t_.outcome.ranges->read_body(piece);
  const bool sent = record_write(co_await writer_.send_last(piece, trailers), piece.size());
  if (sent && ends_by_closing_) t_.client().reset_on_close(false);
  co_return sent;
}

net::Task<bool> Reply::send_file(FileRange range) {
  if (t_.outcome.ranges) t_.outcome.ranges->skip_body(range.size);
  co_return record_write(co_await writer_.send_file(range), range.size);
}

bool Reply::record_write(net::Io io, std::size_t size) {
  if (io == net::Io::ok) {
    t_.outcome.body_bytes += size;
  } else {
    t_.cut_short(io);
  }
  return io == net::Io::ok;
}

net::Task<> send_synthetic(Transaction& t, unsigned status, std::string_view content_type,
                           std::string fields, std::string body) {
  std::string& head = t.session.reply_head;
  head.clear();
  http::append_status_line(head, status);
  append_field(head, "Date", http::format_date(t.now()));
  if (!content_type.empty()) append_field(head, "Content-Type", content_type);
  head += fields;
  t.session.content_type = content_type;

  const bool with_body = !t.head_read || t.request.method != "HEAD";
  Reply reply(t, status, 1, {with_body, body.size()});
  co_await reply.send_last(with_body ? std::string_view(body) : "");
}

net::Task<> send_error(Transaction& t, ErrorReply error) {
  telemetry::Outcome& outcome = t.outcome;
  if (error.denied) {
    outcome.result = telemetry::Result::denied;
    outcome.forward = telemetry::Forward::none;
    outcome.not_stored = {};
  }
  outcome.failure = error.token;
  outcome.stored = false;
  outcome.ttl.reset();
  if (error.status == 400 || error.status == 408) t.next = AfterResponse::close;

  const bool tunnel = t.head_read && t.request.method == "CONNECT" && t.placeholder_url.empty();
  std::string page =
      error_page(error, tunnel ? t.url.host_and_port() : t.url.text(), t.options().access.contact);
  error.fields +=
      "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
      "Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'\r\n";
  return send_synthetic(t, error.status, "text/html; charset=utf-8", std::move(error.fields),
                        std::move(page));
}

net::Task<> send_interim(Transaction& t, const http::ResponseHead& response) {
  if (t.request.minor == 0) co_return;
  http::Fields fields = response.fields;
  http::remove_hop_by_hop(fields);
  fields.remove("Content-Length");
  std::string head;
  http::append_status_line(head, response.status, response.reason);
  head.append(fields.text()).append("\r\n");
  // Nothing may follow a partial write, so make the write of the final response fail too.
  ClientMonitor& monitor = t.session.monitor();
  if (co_await t.client().write(monitor.begin_head(head), t.options().timeouts.client) ==
      net::Io::ok) {
    monitor.expect_head();
  } else {
    t.client().interrupt_writes();
  }
}

}  // namespace sepia::proxy
