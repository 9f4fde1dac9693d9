#pragma once

// The [access] settings: allowed clients, allowed ports and the ordered access rules.

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "sepia/util/ip.hpp"

namespace sepia::acl {

struct PortRange {
  std::uint16_t first = 0;
  std::uint16_t last = 0;
};

// A rule applies to a request that meets all of its non-empty conditions. A condition is met if any
// entry of its list matches.
struct AccessRule {
  bool allow = false;
  std::vector<Network> clients;
  std::vector<std::string> users;
  std::vector<std::string> domains;
  std::filesystem::path domains_file;  // Adds to `domains`.
  std::vector<Network> networks;       // Matched against the destination's resolved address.
  std::vector<PortRange> ports;
  std::vector<std::string> methods;
};

struct Options {
  // The client networks that may use the proxy. Loopback is allowed too, unless the list names a
  // part of it.
  std::vector<Network> allow;
  std::vector<PortRange> safe_ports{{21, 21},   {70, 70},   {80, 80},   {210, 210}, {280, 280},
                                    {443, 443}, {488, 488}, {591, 591}, {777, 777}, {1025, 65535}};
  std::vector<PortRange> connect_ports{{443, 443}};
  // The first rule that applies decides. A request to which none applies is allowed.
  std::vector<AccessRule> rules;
  std::string contact;  // Shown on error pages.
};

}  // namespace sepia::acl
