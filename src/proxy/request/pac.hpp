#pragma once

// Generates the proxy auto-configuration (PAC) script that browsers fetch.

#include <span>
#include <string>
#include <string_view>

namespace sepia::proxy {

// Returns a script that sends everything through the proxy except plain host names, loopback and
// `direct_domains` (in DomainSet's syntax). Throws Error for a malformed domain.
std::string make_pac(std::string_view proxy_host_and_port,
                     std::span<const std::string> direct_domains);

}  // namespace sepia::proxy
