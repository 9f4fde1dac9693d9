#pragma once

// The settings of the admin listener.

#include <optional>
#include <string>

#include "sepia/util/ip.hpp"

namespace sepia::admin {

struct Options {
  // Null for no admin listener.
  std::optional<Endpoint> listen = Endpoint{IpAddress::from_v4(0x7f000001), 3129};
  // Required unless the listener is on loopback.
  std::string token;
};

}  // namespace sepia::admin
