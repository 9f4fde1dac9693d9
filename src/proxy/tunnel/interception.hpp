#pragma once

#include "request/transaction.hpp"

// HTTPS for the hosts in tls.intercept: the proxy ends the client's TLS itself.
namespace sepia::proxy {

// Answers an admitted CONNECT and shakes hands. The session then reads its requests inside TLS.
net::Task<> intercept_tunnel(Transaction& t);

}  // namespace sepia::proxy
