#pragma once

// Resolves destinations and opens connections to them, directly or through the parent proxy.

#include <variant>

#include "sepia/dns/resolver.hpp"
#include "sepia/http/url.hpp"
#include "sepia/upstream/failure.hpp"
#include "sepia/upstream/pool.hpp"
#include "sepia/upstream/routes.hpp"

namespace sepia::upstream {

using Dialed = std::variant<Connection, Failure>;

// Where to connect, for whom and how. All of it must outlive the task that is given it.
struct Destination {
  const http::Url& url;
  const Routes& routes;
  const AddressFilter& permits;
  const IpAddress& client;
};

// Opens one thread's connections to origins and to the parent.
class Dialer {
 public:
  Dialer(const net::Executor& executor, dns::Resolver& resolver)
      : executor_(executor), resolver_(resolver), pool_(executor) {}

  // A connection for HTTP requests. It may be a pooled one, idle for at most `max_idle_time`.
  //
  // An origin that ignores a body takes it for another request, and its answer to that would reach
  // the connection's next user, and the cache. So connections `for_bodies` are pooled apart, by
  // client.
  //
  // For an https URL it is a verified TLS connection to the origin, in a tunnel if there is a
  // parent. Only that tunnel uses `via`.
  net::Task<Dialed> connect(Destination destination, Duration max_idle_time, bool for_bodies,
                            std::string_view via);
  // A new connection that carries bytes to and from the destination unchanged.
  // A parent is sent `via`, so that a loop shows.
  net::Task<Dialed> open_tunnel(Destination destination, std::string_view via);
  // Whether the client may reach none of the destination's addresses. False if DNS is slow to
  // answer.
  net::Task<bool> is_forbidden(Destination destination);

  Pool& pool() { return pool_; }

 private:
  // How a destination is reached.
  struct Path {
    bool via_parent = false;
    std::optional<IpAddress> resolved;  // Only with the parent, and only if we can resolve it too.
  };

  net::Task<Path> choose_path(Destination destination);
  net::Task<Dialed> dial(Destination destination, Path path);
  net::Task<Dialed> dial_through(Destination destination, Path path, std::string_view via);
  net::Task<Dialed> dial_secure(Destination destination, Path path, std::string_view via);
  net::Task<dns::ResolutionPtr> resolve(std::string_view host, Duration timeout);

  net::Executor executor_;
  dns::Resolver& resolver_;
  Pool pool_;
};

}  // namespace sepia::upstream
