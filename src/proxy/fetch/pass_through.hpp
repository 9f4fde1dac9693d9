#pragma once

// Relays responses from the origin to one client without storing them.

#include "fetch/origin_fetch.hpp"

namespace sepia::proxy {

// Forwards a request that bypasses the cache, with its body, and relays the response.
net::Task<> pass_through(Transaction& t);

// Relays a response whose head `fetch` has read. The caller must release the origin connection.
net::Task<> relay_response(Transaction& t, OriginFetch& fetch);

}  // namespace sepia::proxy
