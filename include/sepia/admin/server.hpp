#pragma once

// The admin listener: an HTTP server for the dashboard, the JSON API, /metrics and /healthz.
// docs/reference/admin.md describes the routes.

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "sepia/admin/options.hpp"
#include "sepia/admin/process_status.hpp"

namespace sepia::cache {
class Cache;
class CurrentUrlRules;
}  // namespace sepia::cache
namespace sepia::telemetry {
class AccessLog;
class Diagnostics;
class Metrics;
}  // namespace sepia::telemetry

namespace sepia::admin {

// The parts of the running proxy that the listener reports on.
struct Services {
  cache::Cache& cache;
  const cache::CurrentUrlRules& url_rules;
  const telemetry::Metrics& metrics;
  const telemetry::AccessLog& access_log;
  std::function<ProcessStatus()> process_status;  // Thread-safe, and does not block.
  // Null if diagnostics are written without a queue, and so are never dropped.
  const telemetry::Diagnostics* diagnostics = nullptr;
};

// Whether the proxy can take new clients.
enum class ProxyState { serving, unresponsive, stopping };

// Runs the listener on its own threads. Call its methods from one thread only. If the options name
// no address, it does nothing.
class Server {
 public:
  // Binds the listening socket. Throws Error.
  explicit Server(const Options& options);
  ~Server();

  // The bound address. If the options gave port 0, this has the port that the kernel chose.
  std::optional<Endpoint> endpoint() const;

  // The services must outlive stop().
  void start(const Services& services);
  // Closes every connection, cancels a purge that is still searching, and joins the threads.
  void stop();

  void set_proxy_state(ProxyState state);

  // Throws Error if `token` is empty and the bound address is not loopback.
  void check_token(const std::string& token) const;
  // `token` must have passed check_token(). It applies from the next request on, also on
  // connections that are already open.
  void set_token(const std::string& token);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::admin
