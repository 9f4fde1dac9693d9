// Connects a CONNECT request to its destination, and relays the tunnel's bytes.

#include "tunnel/connect.hpp"

#include "response/reply.hpp"

namespace sepia::proxy {

net::Task<> open_tunnel(Transaction& t) {
  t.outcome.result = telemetry::Result::tunnel;
  t.request.fields.add("Via", t.config->via(t.request.minor));
  const std::string via = *t.request.fields.joined("Via");
  upstream::Dialed dialed = co_await t.worker.dialer.open_tunnel(t.destination(), via);
  if (const auto* failure = std::get_if<upstream::Failure>(&dialed)) {
    co_return co_await send_error(t, t.error_for(*failure));
  }
  const auto& server = std::get<upstream::Connection>(dialed);
  t.note_hop(server.hop);
  co_await switch_to_tunnel(t, 200, kTunnelEstablished, *server.stream);
}

net::Task<> switch_to_tunnel(Transaction& t, unsigned status, std::string_view head,
                             net::Stream& server) {
  t.outcome.result = telemetry::Result::tunnel;
  t.outcome.status = status;
  t.next = AfterResponse::drop;
  net::Io io =
      co_await t.client().write(t.session.monitor().begin_head(head), t.options().timeouts.client);
  if (io != net::Io::ok) co_return t.cut_short(io);
  // A tunnel may outlive many reloads, and must not keep its snapshot in memory.
  t.config.reset();
  io = co_await t.session.tunnel(server, t.tunnelled);
  t.config = t.worker.config;
  // Browsers and servers often end a tunnel with a reset, so only a timeout is logged as a failure.
  if (io == net::Io::timed_out) t.cut_short(io);
}

}  // namespace sepia::proxy
