#pragma once

#include "request/request_context.hpp"

namespace sepia::proxy {

// If prefetch is on and `page` turns out to be a page, fetches what it embeds once it is analysed,
// under the rules of the client that asked for it. Requires that `page` has accepted a response.
void prefetch_embedded(const RequestContext& trigger, cache::CacheWriter& page);

}  // namespace sepia::proxy
