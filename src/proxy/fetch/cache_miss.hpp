#pragma once

#include "response/delivery.hpp"

namespace sepia::proxy {

// Sends the request to the origin, answers the client, and stores what may be stored.
// `stored` is the copy that was not good enough: it is validated, unless the client asked for a
// reload, and stands in for a failing origin where that is allowed.
net::Task<Delivery> fetch_and_deliver(Transaction& t, cache::CacheWriter writer,
                                      std::optional<cache::CachedResponse> stored);

}  // namespace sepia::proxy
