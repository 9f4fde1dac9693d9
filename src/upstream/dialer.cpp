// The steps of a new connection: DNS, the access rules on addresses, TCP, CONNECT to a parent, TLS.

#include "sepia/upstream/dialer.hpp"

#include <fmt/format.h>

#include "sepia/net/await_callback.hpp"
#include "sepia/net/head.hpp"
#include "sepia/util/units.hpp"

#include "happy_eyeballs.hpp"

namespace sepia::upstream {
namespace {

using Cause = Failure::Kind;

// The resolver has its own timeout. This one only bounds the wait if that fails.
constexpr Duration kResolveTimeout = std::chrono::minutes(5);
// Behind a parent, outside names may not resolve here at all.
constexpr Duration kResolveTimeoutWithParent = std::chrono::seconds(2);
// For is_forbidden(). It is short, so that cached responses can still be served while DNS is down.
constexpr Duration kResolveTimeoutForCheck = std::chrono::seconds(2);
constexpr std::string_view kParentKey = "parent";

Failure dns_failure(const dns::ResolutionPtr& resolution, std::string_view host) {
  switch (resolution ? resolution->status : dns::Resolution::Status::timed_out) {
    case dns::Resolution::Status::not_found:
      return {Cause::name_not_found, fmt::format("DNS has no address for the name {}.", host)};
    case dns::Resolution::Status::timed_out:
      return {Cause::dns_timed_out, fmt::format("The DNS lookup of {} timed out.", host)};
    default:
      return {Cause::dns_failed, fmt::format("The DNS server could not resolve {}.", host)};
  }
}

Failure connect_failure(const RaceResult& result, std::uint16_t port, bool to_parent) {
  const int code = result.error.value();
  Cause cause = code == ETIMEDOUT ? Cause::connect_timed_out : Cause::connect_failed;
  if (code == EMFILE || code == ENFILE || code == ENOBUFS || code == ENOMEM) {
    cause = Cause::out_of_resources;
  }
  return {cause,
          fmt::format("Could not connect to {}{}: {}.", to_parent ? "the parent proxy at " : "",
                      Endpoint{result.address, port}.to_string(), result.error.message())};
}

net::Task<std::optional<Failure>> ask_parent_for_tunnel(net::Stream& stream, const http::Url& url,
                                                        const Options& options,
                                                        std::string_view via) {
  std::string request =
      fmt::format("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\nVia: {1}\r\n", url.host_and_port(), via);
  if (!options.parent->authorization.empty()) {
    request += fmt::format("Proxy-Authorization: {}\r\n", options.parent->authorization);
  }
  request += "\r\n";

  http::ResponseHead reply;
  auto status = net::HeadStatus::absent;
  if (co_await stream.write(request, options.connect_timeout) == net::Io::ok) {
    status = co_await net::read_head(stream, reply, 64 * kKiB, options.connect_timeout);
  }
  if (status != net::HeadStatus::ok) {
    co_return Failure{status == net::HeadStatus::timed_out ? Cause::timed_out : Cause::closed,
                      "The parent proxy gave no valid answer to CONNECT."};
  }
  if (reply.status / 100 == 2) co_return std::nullopt;
  co_return Failure{Cause::parent_refused,
                    fmt::format("The parent proxy answered {} {}.", reply.status, reply.reason)};
}

Failure handshake_failure(const tls::Channel& channel, net::Io io) {
  if (channel.rejected_certificate()) {
    return {Cause::bad_certificate,
            fmt::format("The certificate of {} is not trusted: {}. The request was not sent.",
                        channel.host(), channel.failure()),
            channel.missing_issuer_url()};
  }
  if (io == net::Io::timed_out) {
    return {Cause::connect_timed_out,
            fmt::format("The TLS handshake with {} timed out.", channel.host())};
  }
  return {Cause::tls_failed,
          fmt::format("The TLS handshake with {} failed: {}.", channel.host(),
                      io == net::Io::closed ? "the server ended it" : channel.failure())};
}

}  // namespace

net::Task<Dialed> Dialer::connect(Destination destination, Duration max_idle_time, bool for_bodies,
                                  std::string_view via) {
  const bool secure = destination.url.secure();
  Path path;
  if (destination.routes.options().parent) path = co_await choose_path(destination);
  std::string key(path.via_parent ? kParentKey : destination.url.origin());
  if (path.via_parent && secure) key.append(" ").append(destination.url.origin());
  // A connection that was busy during a reload must not serve under the new settings.
  key += " " + std::to_string(destination.routes.generation());
  if (for_bodies) key += " " + destination.client.to_string();

  if (!path.via_parent || destination.permits(path.resolved)) {
    if (auto pooled = pool_.take(key, max_idle_time, destination.permits)) {
      if (path.via_parent) pooled->hop.destination = path.resolved;
      co_return std::move(*pooled);
    }
  }
  Dialed dialed = co_await (secure ? dial_secure(destination, path, via) : dial(destination, path));
  if (auto* connection = std::get_if<Connection>(&dialed)) connection->pool_key = key;
  co_return dialed;
}

net::Task<Dialed> Dialer::open_tunnel(Destination destination, std::string_view via) {
  co_return co_await dial_through(destination, co_await choose_path(destination), via);
}

net::Task<bool> Dialer::is_forbidden(Destination destination) {
  const Path path = co_await choose_path(destination);
  if (path.via_parent) co_return !destination.permits(path.resolved);
  const auto resolution = co_await resolve(destination.url.host(), kResolveTimeoutForCheck);
  co_return resolution && !resolution->addresses.empty() &&
      std::ranges::none_of(resolution->addresses, destination.permits);
}

net::Task<Dialed> Dialer::dial_secure(Destination destination, Path path, std::string_view via) {
  const tls::Connector& connector = destination.routes.connector();
  const Duration timeout = destination.routes.options().connect_timeout;
  if (!connector.is_ready()) {
    const bool ready = co_await net::await_signal(
        executor_, timeout, [&](auto done) { connector.prepare(std::move(done)); });
    if (!ready) co_return Failure{Cause::tls_failed, "The root certificates are still being read."};
  }
  Dialed dialed = co_await dial_through(destination, path, via);
  if (const auto* connection = std::get_if<Connection>(&dialed)) {
    net::Stream& stream = *connection->stream;
    const net::Io io =
        co_await stream.start_tls(connector.connect(destination.url.host()), timeout);
    if (io != net::Io::ok) co_return handshake_failure(*stream.tls(), io);
  }
  co_return dialed;
}

net::Task<Dialed> Dialer::dial_through(Destination destination, Path path, std::string_view via) {
  Dialed dialed = co_await dial(destination, path);
  const auto* connection = std::get_if<Connection>(&dialed);
  if (connection != nullptr && connection->hop.via_parent) {
    auto failure = co_await ask_parent_for_tunnel(*connection->stream, destination.url,
                                                  destination.routes.options(), via);
    if (failure) co_return std::move(*failure);
  }
  co_return dialed;
}

// The name is resolved even if the parent will connect. The parent cannot tell our clients apart,
// so the rules on destination addresses have to be applied here.
net::Task<Dialer::Path> Dialer::choose_path(Destination destination) {
  if (!destination.routes.uses_parent_for(destination.url.host())) co_return Path{};
  const auto resolution = co_await resolve(destination.url.host(), kResolveTimeoutWithParent);
  if (!resolution || resolution->addresses.empty()) co_return Path{.via_parent = true};

  const auto& addresses = resolution->addresses;
  if (destination.routes.bypasses_parent(addresses.front())) co_return Path{};
  // The parent may pick any address, so one forbidden address forbids the destination.
  const auto forbidden = std::ranges::find_if_not(addresses, destination.permits);
  co_return Path{true, forbidden == addresses.end() ? addresses.front() : *forbidden};
}

net::Task<Dialed> Dialer::dial(Destination destination, Path path) {
  const Failure forbidden{Cause::forbidden_address};
  if (path.via_parent && !destination.permits(path.resolved)) co_return forbidden;

  const auto& parent = destination.routes.options().parent;
  const std::string_view host = path.via_parent ? parent->host : destination.url.host();
  const std::uint16_t port = path.via_parent ? parent->port : destination.url.port();
  const dns::ResolutionPtr resolution = co_await resolve(host, kResolveTimeout);
  if (!resolution || resolution->addresses.empty()) co_return dns_failure(resolution, host);

  std::vector<IpAddress> addresses = resolution->addresses;
  if (!path.via_parent) std::erase_if(addresses, std::not_fn(destination.permits));
  if (addresses.empty()) co_return forbidden;

  RaceResult result =
      co_await race_connections(executor_, std::move(addresses), port, destination.routes);
  if (!result.socket) {
    Failure failure = connect_failure(result, port, path.via_parent);
    if (failure.kind == Cause::out_of_resources) pool_.clear();
    co_return failure;
  }
  co_return Connection{
      .stream = std::make_unique<net::Stream>(std::move(*result.socket)),
      .hop = {result.address, path.via_parent ? path.resolved : result.address, path.via_parent}};
}

net::Task<dns::ResolutionPtr> Dialer::resolve(std::string_view host, Duration timeout) {
  if (dns::ResolutionPtr known = resolver_.known(host)) co_return known;
  const auto answer = co_await net::await_callback<dns::ResolutionPtr>(
      executor_, timeout, [&](auto done) { resolver_.resolve(host, std::move(done)); });
  co_return answer.value_or(nullptr);
}

}  // namespace sepia::upstream
