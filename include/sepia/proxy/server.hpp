#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "sepia/proxy/options.hpp"

namespace sepia::cache {
class Cache;
}
namespace sepia::telemetry {
class AccessLog;
class Metrics;
}  // namespace sepia::telemetry
namespace sepia::dns {
class Resolver;
}

namespace sepia::proxy {

// What the proxy works with.
struct Services {
  const Clock& clock;
  cache::Cache& cache;
  dns::Resolver& resolver;
  telemetry::AccessLog& access_log;
  telemetry::Metrics& metrics;
  std::optional<std::uint16_t> admin_port;  // Never reachable through the proxy.
};

// The listeners, and the I/O threads that serve them. For one controlling thread. The services must
// outlive stop().
class Server {
 public:
  // Checks the options, reads the files that they name, and binds. Throws Error.
  Server(const Options& options, std::uint32_t descriptor_limit);
  ~Server();

  // As bound: a port of zero has become a real one.
  const std::vector<Endpoint>& endpoints() const;

  void start(const Services& services);

  // Prepares what `options` describe, which may block and may throw Error. The function returned
  // cannot fail, and puts them in force for every request that begins after it has returned.
  // `listen` and `threads` are ignored.
  std::function<void()> prepare_reload(const Options& options);

  // Picks up changes to the machine's addresses. Call it every few seconds.
  void refresh_local_addresses();
  // Whether every I/O thread answers within `limit`.
  bool is_responsive(Duration limit);

  // Stops accepting and closes idle connections, gives running requests the shutdown timeout, and
  // then cuts them off.
  void stop();

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::proxy
