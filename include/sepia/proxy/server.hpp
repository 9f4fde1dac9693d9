#pragma once

// The proxy module's entry point: a server that listens for clients and answers their requests.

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

// The parts of the program that the proxy uses but does not own.
struct Services {
  const Clock& clock;
  cache::Cache& cache;
  dns::Resolver& resolver;
  telemetry::AccessLog& access_log;
  telemetry::Metrics& metrics;
  std::optional<std::uint16_t> admin_port;  // Never reachable through the proxy.
};

// Owns the listening sockets and the I/O threads that serve them. Call its methods from one thread
// only. The services must stay alive until stop() has returned.
class Server {
 public:
  // Checks the options, reads the files that they name, and binds. Throws Error.
  Server(const Options& options, std::uint32_t descriptor_limit);
  ~Server();

  // The addresses that were bound. A configured port of zero is replaced by the real port.
  const std::vector<Endpoint>& endpoints() const;

  void start(const Services& services);

  // The first half of a reload: checks `options` and reads the files that they name, which may
  // block and may throw Error. The returned function is the second half. It cannot fail, and
  // applies the options to every request that begins after it returns. `listen` and `threads` are
  // ignored.
  std::function<void()> prepare_reload(const Options& options);

  // Picks up changes to the machine's addresses. Call it every few seconds.
  void refresh_local_addresses();
  // Until the next call, admits only `growth` more connections than are open now. It may be
  // negative. Any thread may call this between start() and stop().
  void limit_connections_by_memory(double growth);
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
