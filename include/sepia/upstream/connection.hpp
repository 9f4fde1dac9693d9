#pragma once

// A connection to the next hop, which is an origin or the parent proxy.

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "sepia/net/stream.hpp"

namespace sepia::upstream {

// Whether the client that is being served may reach an address. Null stands for a destination
// that only the parent can resolve.
using AddressFilter = std::function<bool(const std::optional<IpAddress>&)>;

// Where a connection leads.
struct Hop {
  IpAddress peer;
  std::optional<IpAddress> destination;  // The peer, unless that is the parent.
  bool via_parent = false;
};

struct Connection {
  std::unique_ptr<net::Stream> stream;
  std::string pool_key;
  Hop hop;
  bool reused = false;
};

}  // namespace sepia::upstream
