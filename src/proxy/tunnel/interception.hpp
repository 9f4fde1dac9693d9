#pragma once

// HTTPS interception: for the hosts in tls.intercept, the proxy terminates TLS itself.

#include "request/transaction.hpp"

namespace sepia::proxy {

// Answers an allowed CONNECT and completes the TLS handshake. The session then reads its requests
// inside TLS.
net::Task<> intercept_tunnel(Transaction& t);

}  // namespace sepia::proxy
