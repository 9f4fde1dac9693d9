#pragma once

// Keeps the whole process within limits.memory.

#include <condition_variable>
#include <mutex>
#include <thread>

#include "sepia/admin/process_status.hpp"
#include "sepia/cache/cache.hpp"
#include "sepia/config/memory_plan.hpp"
#include "sepia/proxy/server.hpp"
#include "sepia/util/process_memory.hpp"

namespace sepia::cli {

// Measures the resident size several times a second, on its own thread. Because it measures, memory
// that nothing counts is covered too. As the size nears the budget, it takes these steps in order:
//
//  1. It returns freed memory to the kernel.
//  2. It shrinks the memory tier, and lowers the limits on buffers and fills. Transfers then use
//     smaller buffers and read more slowly, and fills move their bytes to disk.
//  3. It lowers the limit on connections, so idle ones are closed and then new ones are refused.
class MemoryGovernor {
 public:
  // The server must be running until stop().
  MemoryGovernor(const config::MemoryPlan& plan, cache::Cache& cache, proxy::Server& server);

  void stop() { thread_ = {}; }

  // As of the last measurement. Thread-safe.
  admin::MemoryReport report() const;

 private:
  void run(const std::stop_token& stop);
  admin::MemoryReport measure();
  void adjust();

  const config::MemoryPlan plan_;
  cache::Cache& cache_;
  proxy::Server& server_;
  const ResidentSize own_size_;
  std::chrono::steady_clock::time_point next_warning_;

  mutable std::mutex mutex_;  // Guards `report_`.
  admin::MemoryReport report_;
  std::condition_variable_any stopped_;
  std::jthread thread_;
};

}  // namespace sepia::cli
