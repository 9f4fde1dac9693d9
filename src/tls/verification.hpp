#pragma once

// Verifies origins' certificates. OpenSSL does the work, with two additions that browsers make too:
// fetched intermediates may complete a chain, and a wildcard matches a label with an underscore.

#include <memory>

#include "intermediates.hpp"

namespace sepia::tls {

// Makes every handshake of `context` verify the server. Each SSL object must belong to a Channel.
// The context shares ownership of `intermediates`, because connections may outlive their Connector.
void verify_servers(SSL_CTX* context, std::shared_ptr<IntermediateCache> intermediates);

}  // namespace sepia::tls
