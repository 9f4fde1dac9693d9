#pragma once

// Opaque tunnels, for CONNECT and for protocol upgrades such as WebSocket.

#include "request/transaction.hpp"

namespace sepia::proxy {

inline constexpr std::string_view kTunnelEstablished =
    "HTTP/1.1 200 Connection established\r\n\r\n";

// Answers CONNECT (RFC 9110, 9.3.6).
net::Task<> open_tunnel(Transaction& t);

// Sends `head`, after which the connection carries no more HTTP, and relays bytes until it ends.
net::Task<> switch_to_tunnel(Transaction& t, unsigned status, std::string_view head,
                             net::Stream& server);

}  // namespace sepia::proxy
