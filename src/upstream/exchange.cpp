// Writes the request's head, retries on a dead pooled connection, and checks the response's head.

#include "sepia/upstream/exchange.hpp"

#include <fmt/format.h>

#include "sepia/net/head.hpp"
#include "sepia/util/units.hpp"

namespace sepia::upstream {
namespace {

constexpr unsigned kMaxInterimHeads = 1000;

// How long a pooled connection may have been idle. The origin may be closing it, and a request with
// a body or a method that is not idempotent cannot be retried. An idempotent one with a body
// therefore gets a new connection, and the others only a connection that was used just now.
Duration acceptable_idle_time(std::string_view method, bool has_body, const Options& options) {
  if (!http::is_idempotent(method)) return std::chrono::seconds(1);
  return has_body ? Duration{0} : options.idle_timeout;
}

// RFC 9112, 3.2.
std::string_view request_target(const http::RequestHead& request, const http::Url& url,
                                bool to_parent) {
  const bool whole_server =
      request.method == "OPTIONS" && url.path_and_query() == "/" && !request.target.ends_with('/');
  if (to_parent) return whole_server ? url.origin() : url.text();
  return whole_server ? "*" : url.path_and_query();
}

std::string serialise(const Destination& destination, const http::RequestHead& request,
                      http::Framing framing, bool to_parent) {
  const std::string_view target = request_target(request, destination.url, to_parent);
  std::string head;
  head.reserve(target.size() + request.fields.text().size() + 96);
  head.append(request.method).append(" ").append(target).append(" HTTP/1.1\r\n");
  head.append(request.fields.text());
  if (framing.kind == http::Framing::Kind::chunked) head += "Transfer-Encoding: chunked\r\n";
  if (framing.kind == http::Framing::Kind::length) {
    head += fmt::format("Content-Length: {}\r\n", framing.length);
  }
  if (request.fields.has("Upgrade")) head += "Connection: Upgrade\r\n";
  const auto& parent = destination.routes.options().parent;
  if (to_parent && !parent->authorization.empty()) {
    head += fmt::format("Proxy-Authorization: {}\r\n", parent->authorization);
  }
  head += "\r\n";
  return head;
}

Failure no_response(bool timed_out) {
  if (timed_out) return {Failure::Kind::timed_out, "The server did not answer in time."};
  return {Failure::Kind::closed, "The server closed the connection without a complete response."};
}

Failure invalid_response(std::string_view what) {
  return {Failure::Kind::bad_response, fmt::format("The server's response {}.", what)};
}

}  // namespace

void Exchange::use(Connection connection) {
  connection_ = std::move(connection);
}

Exchange::Result Exchange::start(Destination destination, const http::RequestHead& request,
                                 http::Framing framing) {
  method_ = request.method;
  upgrade_offered_ = request.fields.has("Upgrade");
  const bool repeatable = http::is_idempotent(method_) && !framing.has_body();
  Duration max_idle_time =
      acceptable_idle_time(method_, framing.has_body(), destination.routes.options());

  const bool secure = destination.url.secure();
  const std::string via = secure ? request.fields.joined("Via").value_or("") : "";

  for (;; max_idle_time = Duration{0}) {
    if (!connection_) {
      Dialed dialed = co_await dialer_.connect(destination, max_idle_time, framing.has_body(), via);
      if (auto* failure = std::get_if<Failure>(&dialed)) co_return std::move(*failure);
      connection_ = std::move(std::get<Connection>(dialed));
    }
    hop_ = connection_->hop;
    // Inside TLS it is the origin that reads the request, and it must not see the parent's login.
    const std::string head = serialise(destination, request, framing, hop_->via_parent && !secure);
    net::Io io = co_await stream().write(head, limits_.timeout);
    const bool may_retry = repeatable && connection_->reused;
    if (io == net::Io::ok && may_retry) io = co_await stream().read(32 * kKiB, limits_.timeout);
    if (io == net::Io::ok) co_return std::nullopt;
    if (io == net::Io::timed_out || !may_retry) co_return no_response(io == net::Io::timed_out);
    connection_.reset();
  }
}

Exchange::Result Exchange::read_head() {
  switch (co_await net::read_head(stream(), response_, limits_.head_size, limits_.timeout)) {
    case net::HeadStatus::ok:
      co_return accept_head();
    case net::HeadStatus::timed_out:
      co_return no_response(true);
    case net::HeadStatus::absent:
    case net::HeadStatus::cut_short:
      co_return no_response(false);
    case net::HeadStatus::line_too_long:
    case net::HeadStatus::too_large:
      co_return invalid_response(
          fmt::format("has a header larger than {}", format_size(limits_.head_size)));
    case net::HeadStatus::too_many_lines:
      co_return invalid_response(
          fmt::format("has too many header lines: more than {}", http::kMaxFieldLines));
    case net::HeadStatus::malformed:
    case net::HeadStatus::bad_version:
      break;
  }
  co_return invalid_response("is not valid HTTP");
}

std::optional<Failure> Exchange::accept_head() {
  const unsigned status = response_.status;
  if (status == 101 && !upgrade_offered_) return invalid_response("switches protocols unasked");
  framing_ = http::resolve_response_framing(response_, method_);
  reusable_ = reusable_ && response_.regularity == http::Regularity::regular;
  if (status < 200) {
    if (++interim_heads_ > kMaxInterimHeads)
      return invalid_response("never gets past interim responses");
    return std::nullopt;
  }
  // A 407 must come with a challenge (RFC 9110, 15.5.8). Passing this one on would make the client
  // ask its user for a login that never reaches the sender.
  if (status == 407) {
    if (!hop_->via_parent || stream().tls() != nullptr) {
      return invalid_response(
          "asks for a proxy login (407), but the server is not a proxy of this network");
    }
    return Failure{Failure::Kind::parent_refused, "The parent proxy did not accept our login."};
  }
  if (framing_.kind == http::Framing::Kind::unsupported) {
    return invalid_response("is compressed with a transfer coding");
  }
  if (!framing_.valid()) return invalid_response("has an ambiguous length");

  reusable_ = reusable_ && framing_.kind != http::Framing::Kind::until_close &&
              http::keeps_alive(response_.minor, response_.fields);
  body_.emplace(stream(), framing_, http::ChunkDecoder::Mode::tolerant);
  if (body_->starts_malformed()) return invalid_response("breaks the chunked coding");
  return std::nullopt;
}

std::optional<Connection> Exchange::detach() {
  if (!reusable_ || !body_ || !body_->done() || body_->irregular() ||
      !stream().buffered().empty()) {
    return std::nullopt;
  }
  body_.reset();
  return std::exchange(connection_, std::nullopt);
}

void Exchange::release(const Options& options) {
  if (auto connection = detach()) dialer_.pool().put(std::move(*connection), options);
}

}  // namespace sepia::upstream
