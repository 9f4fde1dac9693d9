#pragma once

// Parses HAProxy's PROXY protocol, versions 1 and 2.

#include <cstddef>
#include <optional>
#include <string_view>

#include "sepia/util/ip.hpp"

namespace sepia::net {

// The header in which a load balancer gives the address of its client.
struct ProxyHeader {
  enum class State { incomplete, invalid, complete };

  State state = State::incomplete;
  std::size_t size = 0;  // The header's size in bytes, once it is complete.
  // Null if the connection is the balancer's own, as in a health check, or if its client has no IP
  // address.
  std::optional<IpAddress> client;
};

// Reads version 1 or 2 from the first bytes of a connection. No header exceeds 65,551 bytes.
ProxyHeader parse_proxy_header(std::string_view bytes);

}  // namespace sepia::net
