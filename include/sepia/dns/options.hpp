#pragma once

// The settings of the DNS resolver.

#include <filesystem>
#include <vector>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::dns {

struct Options {
  std::vector<Endpoint> servers;  // Empty for those in resolv.conf.
  std::filesystem::path hosts_file = "/etc/hosts";
  Duration timeout = std::chrono::seconds(10);
  Duration max_ttl = std::chrono::hours(6);
  Duration negative_ttl = std::chrono::seconds(15);
  std::filesystem::path resolv_conf = "/etc/resolv.conf";  // Not a setting: only tests change it.
};

}  // namespace sepia::dns
