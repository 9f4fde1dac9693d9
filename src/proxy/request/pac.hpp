#pragma once

#include <span>
#include <string>
#include <string_view>

namespace sepia::proxy {

// A proxy auto-configuration script. Browsers reach plain host names, loopback and
// `direct_domains` (as DomainSet reads them) directly. Throws Error for a malformed domain.
std::string make_pac(std::string_view proxy_host_and_port,
                     std::span<const std::string> direct_domains);

}  // namespace sepia::proxy
