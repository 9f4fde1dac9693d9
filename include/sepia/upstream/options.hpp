#pragma once

// The settings for outgoing connections: the parent proxy, source addresses, timeouts and pool
// sizes.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::upstream {

struct Parent {
  std::string host;
  std::uint16_t port = 0;
  std::string authorization;  // The value of Proxy-Authorization; empty for none.
};

struct Options {
  std::optional<Parent> parent;
  // Destinations reached without the parent: domains as DomainSet reads them, and networks.
  std::vector<std::string> bypass_domains;
  std::vector<Network> bypass_networks;
  // The first of each address family is the source of connections in that family.
  std::vector<IpAddress> source_addresses;
  std::filesystem::path ca_file;  // Roots for origins' certificates, besides the system's.

  Duration connect_timeout = std::chrono::seconds(30);
  Duration idle_timeout = std::chrono::seconds(60);
  std::uint32_t max_idle = 1024;  // Pooled connections, on each thread.
  std::uint32_t max_idle_per_host = 128;
};

}  // namespace sepia::upstream
