#pragma once

// A blocking HTTP client for the admin listener, used by `sepia stats`, `explain`, `purge` and
// `health`.

#include <string>
#include <string_view>

#include "sepia/admin/options.hpp"
#include "sepia/util/clock.hpp"

namespace sepia::admin {

struct Call {
  std::string_view method = "GET";
  std::string_view path;
  std::string_view parameter;  // The name of the query parameter; empty for none.
  std::string_view value;      // Its value, not yet percent-encoded.
  Duration timeout = std::chrono::seconds(90);
};

struct Answer {
  unsigned status = 0;
  std::string body;
};

// The address at which a client on this host reaches `listener`. A wildcard address becomes
// loopback.
Endpoint reachable_at(Endpoint listener);

// Sends one request directly to the listener that `options` describe, and blocks until it is
// answered. Throws Error, naming the address, if no complete response arrives.
Answer ask(const Options& options, const Call& call);

}  // namespace sepia::admin
