// Defines `sepia serve`, with its signal handling, reloads and systemd notifications, and `sepia
// check-config`.

#include "serve_command.hpp"

#include <csignal>
#include <future>
#include <thread>

#include <CLI/CLI.hpp>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "sepia/cli/service.hpp"
#include "sepia/telemetry/diagnostics.hpp"
#include "sepia/util/error.hpp"

#include "serve_flags.hpp"
#include "startup_check.hpp"

namespace sepia::cli {
namespace {

using namespace std::chrono_literals;

// The time allowed for closing the store and the logs. It is added to the shutdown timeout, or to
// that timeout's default if the default is longer.
constexpr Duration kClosingTime = 1800ms;

// Blocks the signals in this thread and in every thread started later, for sigtimedwait().
sigset_t block_control_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGHUP, SIGUSR1, SIGTERM, SIGINT}) sigaddset(&signals, signal);
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);  // A file size limit is then a write error like any other.
  return signals;
}

void announce(const Service& service, const config::Settings& settings) {
  for (const Endpoint& endpoint : service.endpoints())
    log::info("listening on {}", endpoint.to_string());
  if (const auto admin = service.admin_endpoint()) {
    log::info("admin listener on http://{}/", admin->to_string());
  }
  log::info("caching up to {} in {}, with policy {}", format_size(settings.cache.store.disk_budget),
            settings.cache.store.directory.string(), settings.cache.eviction.policy);

  Endpoint proxy = service.endpoints().front();
  if (proxy.address.masked(0) == proxy.address) proxy.address = *IpAddress::parse("127.0.0.1");
  log::info("try it: curl -x http://{} http://example.org/", proxy.to_string());
  log::info("for a browser: set its HTTP and HTTPS proxy to {0}, or use http://{0}/proxy.pac",
            proxy.to_string());
}

// Returns the settings that are then in force.
config::Settings reload(Service& service, telemetry::Diagnostics& diagnostics,
                        const config::Sources& sources, config::Settings settings) {
  ::sd_notify(0, "RELOADING=1");
  try {
    config::Settings loaded = config::load(sources);
    for (const std::string& key : service.reload(loaded)) {
      log::warning("{} has changed, and takes a restart", key);
    }
    settings = std::move(loaded);
    diagnostics.set_level(settings.log_level);
    log::info("settings reloaded");
  } catch (const std::exception& error) {
    log::error("reload failed, and the old settings stay in force: {}", error.what());
  }
  ::sd_notify(0, "READY=1");
  return settings;
}

// Ends the process if shutting down takes longer than `limit`, as it may with a stalled disk. This
// is safe because the store survives a kill.
void exit_after(Duration limit) {
  std::thread([limit] {
    std::this_thread::sleep_for(limit);
    // Written from another thread, because standard error may be what is stuck, even if it is a
    // file.
    const auto written = std::async(std::launch::async, [] {
      constexpr std::string_view kLine =
          "sepia: closing took too long; the last few seconds of the cache may be lost\n";
      std::ignore = ::write(STDERR_FILENO, kLine.data(), kLine.size());
    });
    written.wait_for(100ms);
    std::_Exit(0);
  }).detach();
}

void serve(const config::Sources& sources) {
  config::Settings settings = config::load(sources);
  const sigset_t signals = block_control_signals();
  telemetry::Diagnostics diagnostics(settings.log_level);
  Service service(settings, system_clock(), &diagnostics);
  announce(service, settings);
  ::sd_notify(0, "READY=1");

  const bool has_watchdog = ::sd_watchdog_enabled(0, nullptr) > 0;
  for (int signal = 0; signal != SIGTERM && signal != SIGINT;) {
    if (service.tick() && has_watchdog) ::sd_notify(0, "WATCHDOG=1");
    const timespec second{.tv_sec = 1};
    signal = ::sigtimedwait(&signals, nullptr, &second);
    if (signal == SIGHUP) settings = reload(service, diagnostics, sources, std::move(settings));
    if (signal == SIGUSR1) service.access_log().reopen();
  }
  ::sd_notify(0, "STOPPING=1");
  log::info("stopping");
  exit_after(std::max(settings.proxy.timeouts.shutdown, proxy::Timeouts{}.shutdown) + kClosingTime);
}

}  // namespace

void add_serve_command(CLI::App& app) {
  CLI::App& command = *app.add_subcommand("serve", "Run the proxy");
  const auto sources = std::make_shared<config::Sources>();
  add_serve_flags(command, *sources);
  command.callback([sources] { serve(*sources); });
}

void add_check_config_command(CLI::App& app) {
  CLI::App& command = *app.add_subcommand("check-config", "Check the settings without starting");
  const auto sources = std::make_shared<config::Sources>();
  add_serve_flags(command, *sources);
  const auto* print =
      command.add_flag("--print")->description("Print every setting as it would be in force");
  command.callback([sources, print] {
    const config::Settings settings = config::load(*sources);
    const telemetry::Diagnostics warnings(log::Level::warning);  // Sends them to standard error.
    check_startup(settings);
    fmt::print("{}", print->count() > 0 ? config::to_toml(settings) : "The settings are valid.\n");
  });
}

}  // namespace sepia::cli
