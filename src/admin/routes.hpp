#pragma once

// Dispatches the admin listener's requests to their handlers.

#include <atomic>
#include <functional>

#include "sepia/admin/server.hpp"
#include "sepia/net/asio.hpp"
#include "sepia/util/worker_pool.hpp"

#include "figures.hpp"
#include "guard.hpp"

namespace sepia::admin {

// Runs on the listener's thread. Work that blocks runs in a worker pool.
class Routes {
 public:
  // All of these, and the executor's context, must outlive this.
  Routes(net::Executor executor, const Services& services, const Guard& guard,
         const std::atomic<ProxyState>& proxy_state);
  // Requires that the executor no longer runs.
  ~Routes();

  // `request` must outlive the task.
  net::Task<Reply> answer(const http::RequestHead& request);

 private:
  struct Parameter {
    std::string name;
    std::string value;
  };
  // Runs in a worker pool, perhaps after its request has gone.
  using Work = std::function<Reply()>;
  using Matcher = std::function<bool(std::string_view key)>;

  static Parameter parameter_of(std::string_view query,
                                std::initializer_list<std::string_view> names);

  net::Task<Reply> health();
  // These throw Error for a bad parameter.
  net::Task<Reply> read(std::string_view path, std::string_view query);
  net::Task<Reply> purge(std::string_view query);

  net::Task<Reply> bulk_purge(Parameter what, Matcher matches);
  net::Task<Reply> run_in(WorkerPool& pool, Duration timeout, Work work);
  Figures gather() const;

  net::Executor executor_;
  const Services services_;
  const Guard& guard_;
  const std::atomic<ProxyState>& proxy_state_;
  std::atomic<bool> disk_failed_ = false;  // As last seen, and so is the next.
  std::atomic<bool> dropping_writes_ = false;
  std::atomic<bool> stopping_ = false;
  // Declared last, so that their jobs end before the other members are destroyed. Together they
  // accept fewer jobs than the listener accepts connections.
  WorkerPool health_checks_{{.thread_name = "sepia-admin", .max_waiting = 2}};
  WorkerPool queries_{{.thread_name = "sepia-admin", .max_threads = 2, .max_waiting = 32}};
  WorkerPool bulk_purges_{{.thread_name = "sepia-admin", .max_waiting = 8}};
};

}  // namespace sepia::admin
