#pragma once

// Happy Eyeballs (RFC 8305): connects to a host that has several addresses.

#include <optional>
#include <vector>

#include "sepia/net/asio.hpp"
#include "sepia/upstream/routes.hpp"

namespace sepia::upstream {

struct RaceResult {
  std::optional<net::Socket> socket;
  IpAddress address;     // The winner, or else the last that failed.
  net::ErrorCode error;  // Without a winner; timed_out if the connect timeout passed.
};

// Connects to whichever address answers first (RFC 8305). Attempts alternate between the
// families, IPv6 first; each starts 250 ms after the last, or as soon as that one fails. At most
// four run at once. Requires at least one address.
net::Task<RaceResult> race_connections(net::Executor executor, std::vector<IpAddress> addresses,
                                       std::uint16_t port, const Routes& routes);

}  // namespace sepia::upstream
