// The control loop that turns the measured size of the process into limits for its parts.

#include "memory_governor.hpp"

#include <algorithm>

#include "sepia/net/buffers.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/thread_name.hpp"

namespace sepia::cli {
namespace {

using namespace std::chrono_literals;

// Limits start to fall at this share of the budget. The rest absorbs growth between measurements.
constexpr double kTargetShare = 0.85;
// No part is cut below this share of its plan, so that it keeps working.
constexpr double kLeastShare = 1.0 / 16;
// About what a busy connection holds when its buffers are at their smallest.
constexpr double kBytesPerConnection = 48 * kKiB;

double real(std::uint64_t bytes) {
  return static_cast<double>(bytes);
}

// `wanted` bytes, but at most `planned` and at least its kLeastShare.
std::uint64_t within_plan(double wanted, std::uint64_t planned) {
  if (wanted >= real(planned)) return planned;
  return static_cast<std::uint64_t>(std::max(wanted, real(planned) * kLeastShare));
}

}  // namespace

MemoryGovernor::MemoryGovernor(const config::MemoryPlan& plan, cache::Cache& cache,
                               proxy::Server& server)
    : plan_(plan), cache_(cache), server_(server), own_size_(::getpid()) {
  adjust();
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

admin::MemoryReport MemoryGovernor::report() const {
  const std::scoped_lock lock(mutex_);
  return report_;
}

void MemoryGovernor::run(const std::stop_token& stop) {
  name_this_thread("sepia-memory");
  for (;;) {
    std::unique_lock lock(mutex_);
    const auto pause = report_.used > plan_.budget / 2 ? 50ms : 200ms;
    if (stopped_.wait_for(lock, stop, pause, [&] { return stop.stop_requested(); })) return;
    lock.unlock();
    return_long_unused_memory();
    adjust();
  }
}

admin::MemoryReport MemoryGovernor::measure() {
  const cache::MemoryUse cache = cache_.memory_use();
  const std::uint64_t parser = cache.page_parser == 0 ? 0 : ResidentSize(cache.page_parser).read();
  return {.budget = plan_.budget,
          .used = own_size_.read() + parser,
          .buffers = net::buffer_memory().used(),
          .fills = cache.fills,
          .memory_tier = cache.store.memory_tier,
          .index = cache.store.index + cache.store.database,
          .write_queue = cache.store.write_queue,
          .page_parser = parser};
}

void MemoryGovernor::adjust() {
  const double target = real(plan_.budget) * kTargetShare;
  admin::MemoryReport now = measure();
  if (real(now.used) > target) {
    return_all_unused_memory();
    now = measure();
  }
  const double room = target - real(now.used);  // Negative above the target.

  const double for_transfers = real(now.buffers) + real(now.fills) + room;
  const double share = for_transfers / (real(plan_.buffers) + real(plan_.fills));
  net::buffer_memory().set_limit(within_plan(share * real(plan_.buffers), plan_.buffers));
  // The tier would grow into all free room, so some is kept for transfers that have yet to come.
  const double kept = std::max(real(plan_.buffers) - real(now.buffers) - real(now.fills), 0.0);
  const std::uint64_t tier = within_plan(real(now.memory_tier) + room - kept, plan_.memory_tier);
  cache_.set_memory_limits(tier, within_plan(share * real(plan_.fills), plan_.fills));

  const double tier_can_give =
      std::max(real(now.memory_tier) - real(plan_.memory_tier) * kLeastShare, 0.0);
  const double for_connections = real(plan_.budget) - real(now.used) + tier_can_give;
  server_.limit_connections_by_memory(for_connections / kBytesPerConnection);

  now.is_exhausted = for_connections < real(plan_.budget) / 100;
  if (const auto time = std::chrono::steady_clock::now(); now.is_exhausted) {
    if (time >= next_warning_) {
      log::warning("memory use is {}, and limits.memory allows {}; new connections may be refused",
                   format_size(now.used), format_size(plan_.budget));
    }
    next_warning_ = time + 10min;
  }
  const std::scoped_lock lock(mutex_);
  report_ = now;
}

}  // namespace sepia::cli
