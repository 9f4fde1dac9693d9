#pragma once

#include <memory>
#include <optional>
#include <string>

#include "sepia/admin/options.hpp"

namespace sepia::cache {
class Cache;
class CurrentUrlRules;
}  // namespace sepia::cache
namespace sepia::telemetry {
class AccessLog;
class Diagnostics;
class Metrics;
}  // namespace sepia::telemetry

// docs/reference/admin.md describes the routes.
namespace sepia::admin {

// What the listener reports on.
struct Services {
  cache::Cache& cache;
  const cache::CurrentUrlRules& url_rules;
  const telemetry::Metrics& metrics;
  const telemetry::AccessLog& access_log;
  const telemetry::Diagnostics* diagnostics = nullptr;  // Null if there is no queue to drop lines.
};

// Whether the proxy can take new clients.
enum class ProxyState { serving, unresponsive, stopping };

// The admin listener, on threads of its own. For one controlling thread. If the options name no
// address, it does nothing.
class Server {
 public:
  // Binds. Throws Error.
  explicit Server(const Options& options);
  ~Server();

  // As bound: a port of zero has become a real one.
  std::optional<Endpoint> endpoint() const;

  // The services must outlive stop().
  void start(const Services& services);
  // Drops every connection, calls off a purge that is still searching, and joins the threads.
  void stop();

  void set_proxy_state(ProxyState state);

  // Throws Error if the address as bound would be left without a token that it needs.
  void check_token(const std::string& token) const;
  // Requires check_token(). Holds from the next request on, on open connections too.
  void set_token(const std::string& token);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::admin
