#pragma once

#include <filesystem>
#include <vector>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::dns {

// The [dns] settings.
struct Options {
  std::vector<Endpoint> servers;  // Empty for those in resolv.conf.
  std::filesystem::path hosts_file = "/etc/hosts";
  Duration timeout = std::chrono::seconds(10);
  Duration max_ttl = std::chrono::hours(6);
  Duration negative_ttl = std::chrono::seconds(15);
};

}  // namespace sepia::dns
