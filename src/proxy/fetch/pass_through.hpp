#pragma once

#include "fetch/origin_fetch.hpp"

// Responses that go from the origin to one client, and are not stored.
namespace sepia::proxy {

// Forwards a request that the cache has no part in, with its body, and relays the response.
net::Task<> pass_through(Transaction& t);

// Relays the response whose head has come. Releasing the connection is left to the caller.
net::Task<> relay_response(Transaction& t, OriginFetch& fetch);

}  // namespace sepia::proxy
