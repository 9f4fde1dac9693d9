#pragma once

// The state that each I/O thread owns, and the state that all of them share.

#include <atomic>
#include <list>
#include <memory>

#include "sepia/auth/authenticator.hpp"
#include "sepia/cache/cache.hpp"
#include "sepia/proxy/server.hpp"
#include "sepia/telemetry/outcome.hpp"
#include "sepia/upstream/dialer.hpp"

#include "config_snapshot.hpp"
#include "listener/connection_counts.hpp"
#include "request/disk_reads.hpp"

namespace sepia::proxy {

class Session;

// The state that all I/O threads share. Thread-safe.
struct SharedState : Services {
  SharedState(const Services& services, std::uint32_t connections_possible)
      : Services(services), max_connections(connections_possible), authenticator(clock) {}

  const std::uint32_t max_connections;  // As many as the file descriptor limit allows.
  auth::Authenticator authenticator;
  ConnectionCounts connections;
  // Lowered while the process is over its memory budget.
  std::atomic<std::uint32_t> connections_within_memory = UINT32_MAX;
  // Each count has limits.background_fetches to itself. Slow downloads would otherwise keep stale
  // objects from being revalidated.
  std::atomic<std::uint32_t> background_downloads = 0;
  std::atomic<std::uint32_t> background_revalidations = 0;
};

// One I/O thread's own state.
struct Worker {
  Worker(SharedState& all, const net::Executor& own)
      : shared(all), executor(own), dialer(executor, shared.resolver), disk_reads(executor) {}

  // Sets the outcome's end time and duration, and passes it to the access log and the metrics.
  void record(telemetry::Outcome& outcome, Time began);

  // The most client connections that the settings, the descriptors and memory allow now.
  std::uint32_t connection_limit() const {
    return std::min({config->options.limits.connections, shared.max_connections,
                     shared.connections_within_memory.load()});
  }

  SharedState& shared;
  net::Executor executor;
  upstream::Dialer dialer;
  DiskReads disk_reads;
  std::shared_ptr<const ConfigSnapshot> config;
  std::shared_ptr<const AccessControl> access;
  acl::LocalHost local_host;
  std::list<Session*> sessions;
  bool draining = false;  // The server is shutting down.
};

}  // namespace sepia::proxy
