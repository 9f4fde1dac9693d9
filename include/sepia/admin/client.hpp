#pragma once

#include <string>
#include <string_view>

#include "sepia/admin/options.hpp"
#include "sepia/util/clock.hpp"

namespace sepia::admin {

struct Call {
  std::string_view method = "GET";
  std::string_view path;
  std::string_view parameter;  // Empty for none.
  std::string_view value;      // Any bytes.
  Duration timeout = std::chrono::seconds(90);
};

struct Answer {
  unsigned status = 0;
  std::string body;
};

// Where a client on this host finds a listener: an unspecified address means loopback.
Endpoint reachable_at(Endpoint listener);

// One request, straight to the listener that `options` describe. Blocks. Throws Error, naming the
// address, if no whole answer comes.
Answer ask(const Options& options, const Call& call);

}  // namespace sepia::admin
