#pragma once

// Fetches an intermediate certificate that an origin left out of its chain, as browsers do.

#include <string>

#include "request/request_context.hpp"

namespace sepia::proxy {

// Fetches `url` and gives its content to the TLS connector of `context`. Returns whether anything
// came, so that another handshake is worth trying.
//
// The URL is from a certificate that nobody has vouched for. It is therefore fetched only if the
// access rules let the same client GET it, without any of that client's fields, and within limits
// on size, time and redirects.
net::Task<bool> fetch_missing_issuer(RequestContext& context, std::string url);

}  // namespace sepia::proxy
