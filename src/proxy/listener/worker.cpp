// Reports each finished request to the access log and the metrics.

#include "listener/worker.hpp"

#include "sepia/telemetry/access_log.hpp"
#include "sepia/telemetry/metrics.hpp"

namespace sepia::proxy {

void Worker::record(telemetry::Outcome& outcome, Time began) {
  outcome.ended = shared.clock.now();
  outcome.elapsed = std::max(outcome.ended - began, Duration{0});
  shared.access_log.record(outcome);
  shared.metrics.record(outcome);
}

}  // namespace sepia::proxy
