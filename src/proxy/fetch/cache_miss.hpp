#pragma once

// The path of a cacheable request that has to go to the origin.

#include "response/delivery.hpp"

namespace sepia::proxy {

// Sends the request to the origin, answers the client, and stores the response if it may be stored.
// `stored` is a cached response that could not be served as it was. The origin is asked to confirm
// it, unless the client asked for a reload and it has no strong ETag. It is also served if the
// origin fails and the rules allow that.
net::Task<Delivery> fetch_and_deliver(Transaction& t, cache::CacheWriter writer,
                                      std::optional<cache::CachedResponse> stored);

}  // namespace sepia::proxy
