#pragma once

// Prefetch: fetches the images, styles and scripts of a page before the browser asks for them.

#include "request/request_context.hpp"

namespace sepia::proxy {

// If prefetch is on and `page` is storing HTML, arranges to fetch its embedded objects once it has
// been analysed. The access rules of `trigger`'s client apply. Requires that `page` has accepted
// `response`.
void prefetch_embedded(const RequestContext& trigger, const http::ResponseHead& response,
                       cache::CacheWriter& page);

}  // namespace sepia::proxy
