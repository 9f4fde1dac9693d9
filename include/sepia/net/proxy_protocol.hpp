#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "sepia/util/ip.hpp"

namespace sepia::net {

// The header with which a load balancer names its client (HAProxy's PROXY protocol).
struct ProxyHeader {
  enum class State { incomplete, invalid, complete };

  State state = State::incomplete;
  std::size_t size = 0;  // Once complete: the bytes that it takes.
  // Null if the balancer speaks for itself, as in a health check, or its client has no IP address.
  std::optional<IpAddress> client;
};

// Reads version 1 or 2 from the first bytes of a connection. No header exceeds 65,551 bytes.
ProxyHeader parse_proxy_header(std::string_view bytes);

}  // namespace sepia::net
