#pragma once

// Relays bytes between two streams, for CONNECT tunnels and upgraded connections.

#include <cstdint>

#include "sepia/net/stream.hpp"

namespace sepia::net {

struct TunnelTraffic {
  std::uint64_t to_client = 0;
  std::uint64_t to_server = 0;
  bool client_finished =
      false;  // All that the client sent, and its half-close, has been passed on.
};

// Relays bytes both ways, starting with those already buffered, and forwards half-closes. Returns
// Io::closed once both sides have closed. It ends early if one side fails, or if nothing moves in
// either direction for `idle_timeout`. `traffic` is updated as bytes move.
Task<Io> relay_tunnel(Stream& client, Stream& server, Duration idle_timeout,
                      TunnelTraffic& traffic);

}  // namespace sepia::net
