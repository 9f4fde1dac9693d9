// The life of a client connection: the PROXY header, the connection limits, the keep-alive loop and
// closing.

#include "listener/session.hpp"

#include "sepia/net/proxy_protocol.hpp"
#include "sepia/telemetry/metrics.hpp"

#include "request/transaction.hpp"

namespace sepia::proxy {
namespace {

using namespace std::chrono_literals;

// The size of the first read of a request. Most request heads fit in it.
constexpr std::size_t kFirstReadSize = 4 * kKiB;
// An idle connection frees its request and response head buffers if they are larger than this.
constexpr std::size_t kKeptHeadSize = 2 * kKiB;
constexpr std::size_t kMaxPinned = 8;
constexpr Duration kLingerTime = 2s;
// The longest pause in an upload that is being discarded.
constexpr Duration kUploadPause = 30s;
// Refused connections do not count against the limits, so only this many may stay open while their
// clients read the error.
constexpr std::size_t kMaxLingeringRefusals = 32;

}  // namespace

Session::Session(Worker& worker, net::Socket socket, const IpAddress& peer,
                 net::CancelSignal& cancel)
    : worker_(worker),
      permit_(worker.shared.connections),
      list_position_(worker.sessions.insert(worker.sessions.end(), this)),
      stream_(std::move(socket)),
      monitor_(worker, stream_, permit_, cancel),
      client_(peer) {
  worker_.shared.metrics.add_connections(1);
}

Session::~Session() {
  if (monitor_.tunnel != nullptr) worker_.shared.metrics.add_tunnels(-1);
  worker_.shared.metrics.add_connections(-1);
  worker_.sessions.erase(list_position_);
}

void Session::start(Worker& worker, net::Socket socket, const IpAddress& peer) {
  auto cancel = std::make_shared<net::CancelSignal>();
  net::Task<> task = serve(worker, std::move(socket), peer, *cancel);
  net::spawn(worker.executor, std::move(task), std::move(cancel));
}

net::Task<> Session::serve(Worker& worker, net::Socket socket, IpAddress peer,
                           net::CancelSignal& cancel) {
  Session session(worker, std::move(socket), peer, cancel);
  net::Stream& stream = session.stream_;
  if (any_contains(worker.config->options.proxy_protocol_from, peer) &&
      !co_await session.read_proxy_header()) {
    co_return;
  }

  AfterResponse next = AfterResponse::keep_alive;
  if (auto error = session.check_connection_limits()) {
    const bool may_linger = session.permit_.refuse() <= kMaxLingeringRefusals;
    next = co_await refuse_connection(session, std::move(*error));
    if (!may_linger) co_return;
  }
  // A client that the access rules will refuse gets only a short time to send its request.
  const bool allowed = worker.access->policy.allows_client(session.client_);
  while (next == AfterResponse::keep_alive) {
    // RFC 9112, 2.2: some clients end a body with an extra line end.
    stream.consume(stream.buffered().find_first_not_of("\r\n"));
    if (stream.buffered().empty()) {
      session.release_spare_memory();
      const Timeouts& timeouts = worker.config->options.timeouts;
      session.awaiting_request_ = true;
      const net::Io io =
          co_await stream.read(kFirstReadSize, allowed ? timeouts.client_idle : kLingerTime);
      session.awaiting_request_ = false;
      if (io != net::Io::ok) {
        if (session.intercepted) stream.shutdown_send();
        co_return;
      }
    }
    session.monitor_.expect_head();
    next = co_await handle_request(session);
    session.monitor_.end_request();
  }
  if (next == AfterResponse::discard_upload && !worker.draining) {
    session.discarding_upload_ = true;
    co_await stream.linger(std::min(kUploadPause, worker.config->options.timeouts.client),
                           net::Stream::LingerLimit::without_input);
  } else if (next != AfterResponse::drop) {
    co_await stream.linger(worker.draining ? kLingerTime / 4 : kLingerTime);
  }
}

net::Task<bool> Session::read_proxy_header() {
  const auto deadline = net::SteadyClock::now() + worker_.config->options.timeouts.request_head;
  net::ProxyHeader header;
  awaiting_request_ = true;
  while (header.state == net::ProxyHeader::State::incomplete) {
    const auto left = std::chrono::ceil<Duration>(deadline - net::SteadyClock::now());
    if (left <= 0ms || co_await stream_.read(kFirstReadSize, left) != net::Io::ok) co_return false;
    header = net::parse_proxy_header(stream_.buffered());
  }
  awaiting_request_ = false;
  if (header.state == net::ProxyHeader::State::invalid) {
    co_await refuse_connection(*this, errors::missing_proxy_header());
    co_await stream_.linger(kLingerTime);
    co_return false;
  }
  stream_.consume(header.size);
  client_ = header.client.value_or(client_);
  co_return true;
}

std::optional<ErrorReply> Session::check_connection_limits() {
  const Limits& limits = worker_.config->options.limits;
  const LimitCheck verdict =
      permit_.check_limits(client_, limits.connections_per_client, worker_.connection_limit());
  if (verdict == LimitCheck::too_many_from_client)
    return errors::too_many_from_client(limits.connections_per_client);
  if (verdict == LimitCheck::too_many) return errors::too_many_connections();
  return std::nullopt;
}

void Session::release_spare_memory() {
  // Assigning an empty string would keep the old capacity.
  if (request.target.size() + request.fields.text().size() > kKeptHeadSize) {
    std::exchange(request, {});
  }
  if (reply_head.capacity() > kKeptHeadSize) std::exchange(reply_head, {});
}

bool Session::has_pinned(std::string_view origin) const {
  return std::ranges::find(pinned_, origin, &Pinned::origin) != pinned_.end();
}

std::optional<upstream::Connection> Session::take_pinned(std::string_view origin) {
  const auto found = std::ranges::find(pinned_, origin, &Pinned::origin);
  if (found == pinned_.end()) return std::nullopt;
  upstream::Connection connection = std::move(found->connection);
  pinned_.erase(found);
  connection.reused = true;
  if (!connection.stream->is_quiet()) return std::nullopt;
  return connection;
}

void Session::pin(std::string_view origin, upstream::Connection connection) {
  if (pinned_.size() == kMaxPinned) pinned_.erase(pinned_.begin());
  connection.stream->trim_buffer();
  pinned_.push_back({std::string(origin), std::move(connection)});
}

net::Task<net::Io> Session::tunnel(net::Stream& server, net::TunnelTraffic& traffic) {
  request.fields = http::Fields(request.fields);  // A copy has no spare capacity.
  worker_.shared.metrics.add_tunnels(1);
  monitor_.tunnel = &traffic;
  tunnel_ = {0, net::SteadyClock::now()};
  const net::Io ending = co_await net::relay_tunnel(
      stream_, server, worker_.config->options.timeouts.tunnel_idle, traffic);
  monitor_.tunnel = nullptr;
  worker_.shared.metrics.add_tunnels(-1);
  co_return ending;
}

bool Session::may_be_displaced() const {
  return awaiting_request_ && net::SteadyClock::now() - accepted_ >= 1s;
}

void Session::close_if_idle() {
  bool idle = awaiting_request_ || discarding_upload_;
  if (monitor_.tunnel != nullptr) {
    const auto now = net::SteadyClock::now();
    const std::uint64_t total = stream_.bytes_written() + monitor_.tunnel->to_server;
    if (std::exchange(tunnel_.last_total, total) != total) tunnel_.last_change = now;
    idle = now - tunnel_.last_change >= 1s;
  }
  if (idle) stream_.interrupt_reads();
}

}  // namespace sepia::proxy
