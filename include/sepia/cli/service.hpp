#pragma once

// The running proxy as one object, which `sepia serve` and the tests construct from settings.

#include <optional>
#include <string>
#include <vector>

#include "sepia/admin/server.hpp"
#include "sepia/cache/cache.hpp"
#include "sepia/config/memory_plan.hpp"
#include "sepia/config/settings.hpp"
#include "sepia/dns/resolver.hpp"
#include "sepia/proxy/server.hpp"
#include "sepia/telemetry/metrics.hpp"

namespace sepia::cli {

class MemoryGovernor;

// Owns every module and connects them. Call its methods from one thread only.
class Service {
 public:
  // Serves as soon as it is constructed. Throws Error. `diagnostics`, if any, must outlive this.
  Service(const config::Settings& settings, const Clock& clock,
          const telemetry::Diagnostics* diagnostics = nullptr);
  // Lets running requests finish, within the shutdown timeout, and closes the store.
  ~Service();

  const std::vector<Endpoint>& endpoints() const { return server_.endpoints(); }
  std::optional<Endpoint> admin_endpoint() const { return admin_.endpoint(); }
  cache::Cache& cache() { return cache_; }
  telemetry::AccessLog& access_log() { return access_log_; }
  telemetry::Metrics& metrics() { return metrics_; }

  // Applies every reloadable setting, or else throws Error and applies none. Returns the keys of
  // the changed settings that need a restart.
  std::vector<std::string> reload(const config::Settings& settings);

  // Call about once a second. Returns whether the I/O threads are answering.
  bool tick();

 private:
  const config::Settings started_with_;
  const config::MemoryPlan memory_plan_;
  // Constructed first, so that a port in use is reported before the store is opened.
  proxy::Server server_;
  admin::Server admin_;
  telemetry::AccessLog access_log_;
  telemetry::Metrics metrics_;
  cache::Cache cache_;
  cache::CurrentUrlRules url_rules_;  // For the admin listener.
  std::unique_ptr<dns::Resolver> resolver_;
  std::unique_ptr<MemoryGovernor> memory_governor_;
  unsigned ticks_ = 0;
  unsigned unresponsive_ticks_ = 0;  // Consecutive ticks in which the I/O threads did not answer.
};

}  // namespace sepia::cli
