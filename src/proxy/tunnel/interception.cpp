// Answers an intercepted CONNECT, and performs the TLS handshake with a certificate for the host.

#include "tunnel/interception.hpp"

#include "sepia/net/await_callback.hpp"

#include "response/reply.hpp"
#include "tunnel/connect.hpp"

namespace sepia::proxy {
namespace {

constexpr Duration kSigningTimeout = std::chrono::seconds(30);

net::Task<tls::Issued> certificate_for(Transaction& t) {
  tls::Issuer& issuer = *t.config->issuer;
  if (tls::LeafPtr leaf = issuer.cached(t.url.host())) co_return tls::Issued{std::move(leaf)};
  const auto issued = co_await net::await_callback<tls::Issued>(
      t.worker.executor, kSigningTimeout,
      [&](auto done) { issuer.issue(t.url.host(), std::move(done)); });
  co_return issued.value_or(tls::Issued{nullptr, "signing took too long"});
}

}  // namespace

// The origin is not contacted yet, so hits need no connection to it and are served while it is
// down.
net::Task<> intercept_tunnel(Transaction& t) {
  if (co_await t.worker.dialer.is_forbidden(t.destination())) {
    co_return co_await send_error(t, t.error_for({upstream::Failure::Kind::forbidden_address}));
  }
  const tls::Issued issued = co_await certificate_for(t);
  if (!issued.leaf) co_return co_await send_error(t, errors::no_certificate(issued.failure));

  t.outcome.status = 200;
  net::Io io = co_await t.client().write(t.session.monitor().begin_head(kTunnelEstablished),
                                         t.options().timeouts.client);
  if (io != net::Io::ok) co_return t.cut_short(io);
  io = co_await t.client().start_tls(t.config->issuer->accept(*issued.leaf),
                                     t.options().timeouts.request_head);
  if (io != net::Io::ok) {
    t.outcome.failure = "client-tls-failed";
    co_return t.cut_short(io);
  }
  t.session.intercepted = std::make_unique<const Intercepted>(
      Intercepted{t.url, std::string(t.request.fields.get("Proxy-Authorization").value_or(""))});
  t.next = AfterResponse::keep_alive;
}

}  // namespace sepia::proxy
