// Starts, reloads and stops the modules in the right order, and checks that the I/O threads
// respond.

#include "sepia/cli/service.hpp"

#include <algorithm>

#include <sys/resource.h>

#include "sepia/config/load.hpp"

#include "memory_governor.hpp"

namespace sepia::cli {
namespace {

constexpr unsigned kTicksPerAddressCheck = 5;
// The health check fails after this many unanswered ticks in a row. A single one may only mean that
// the machine is busy.
constexpr unsigned kUnresponsiveTicksToFail = 3;

// Raises the limit on open files, and returns the limit in force. The usual soft limit of 1,024 is
// too low. A container's hard limit may be a billion, so it is capped.
std::uint32_t raise_descriptor_limit() {
  constexpr rlim_t kWanted = 1 << 20;
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit raised{std::min(limit.rlim_max, kWanted), limit.rlim_max};
  if (::setrlimit(RLIMIT_NOFILE, &raised) == 0) limit = raised;
  return static_cast<std::uint32_t>(std::min(limit.rlim_cur, kWanted));
}

std::shared_ptr<const cache::UrlRules> url_rules_of(const config::Settings& settings) {
  return std::make_shared<const cache::UrlRules>(settings.proxy.url_rules, settings.proxy.mirrors,
                                                 settings.proxy.keys);
}

cache::Options cache_options_for(cache::Options options, const config::MemoryPlan& plan) {
  options.store.memory_budget = plan.memory_tier;
  options.store.max_write_queue = plan.write_queue;
  options.fill_memory = plan.fills;
  options.analysis.memory_limit = plan.page_parser;
  return options;
}

}  // namespace

Service::Service(const config::Settings& settings, const Clock& clock,
                 const telemetry::Diagnostics* diagnostics)
    : started_with_(settings),
      memory_plan_(config::plan_memory(settings, available_memory())),
      server_(settings.proxy, raise_descriptor_limit()),
      admin_(settings.admin),
      access_log_(settings.access_log),
      metrics_(clock),
      cache_(cache_options_for(settings.cache, memory_plan_), clock),
      url_rules_(url_rules_of(settings)),
      resolver_(dns::Resolver::create(settings.dns, clock)) {
  std::optional<std::uint16_t> admin_port;
  if (const auto endpoint = admin_.endpoint()) admin_port = endpoint->port;
  server_.start({clock, cache_, *resolver_, access_log_, metrics_, admin_port});
  memory_governor_ = std::make_unique<MemoryGovernor>(memory_plan_, cache_, server_);
  const auto status = [this] {
    return admin::ProcessStatus{memory_governor_->report(), resolver_->is_working()};
  };
  admin_.start({cache_, url_rules_, metrics_, access_log_, status, diagnostics});
}

Service::~Service() {
  admin_.set_proxy_state(admin::ProxyState::stopping);
  memory_governor_->stop();
  server_.stop();
  admin_.stop();
}

std::vector<std::string> Service::reload(const config::Settings& settings) {
  admin_.check_token(settings.admin.token);
  const auto apply_rules = server_.prepare_reload(settings.proxy);
  auto url_rules = url_rules_of(settings);
  access_log_.reconfigure(settings.access_log);
  apply_rules();
  url_rules_.set(std::move(url_rules));
  admin_.set_token(settings.admin.token);
  return config::needs_restart(started_with_, settings);
}

bool Service::tick() {
  metrics_.tick();
  if (++ticks_ % kTicksPerAddressCheck == 0) server_.refresh_local_addresses();
  const bool responsive = server_.is_responsive(std::chrono::seconds(1));
  unresponsive_ticks_ = responsive ? 0 : unresponsive_ticks_ + 1;
  admin_.set_proxy_state(unresponsive_ticks_ < kUnresponsiveTicksToFail
                             ? admin::ProxyState::serving
                             : admin::ProxyState::unresponsive);
  return responsive;
}

}  // namespace sepia::cli
