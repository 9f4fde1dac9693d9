// Binds the listeners, runs the I/O threads and hands accepted connections to them. Also applies
// reloads and shuts down gracefully.

#include "sepia/proxy/server.hpp"

#include <csignal>
#include <future>
#include <thread>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/ip/host_name.hpp>
#include <boost/asio/post.hpp>
#include <sched.h>

#include "sepia/util/log.hpp"
#include "sepia/util/thread_name.hpp"

#include "listener/session.hpp"
#include "listener/worker.hpp"

namespace sepia::proxy {
namespace {

using namespace std::chrono_literals;

// Memory may be short for other reasons than clients, so this many are always admitted.
constexpr std::size_t kConnectionsAlwaysAdmitted = 256;
constexpr std::size_t kAcceptsPerRound = 32;

std::uint32_t usable_cores() {
  cpu_set_t allowed;
  return ::sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

// The descriptors to keep from clients, for everything else that may open some. With a very low
// limit, clients still get half.
std::uint32_t reserved_descriptors(const Options& options, const cache::Cache& cache,
                                   std::uint64_t threads, std::uint64_t limit) {
  // Logs, listeners, admin connections, DNS sockets, the page parser and refused connections.
  constexpr std::uint64_t kFixed = 192;
  constexpr std::uint64_t kPerThread = 40;  // Its event loop, and the pipes for its tunnels.
  const std::uint64_t background = 2 * std::uint64_t{options.limits.background_fetches} +
                                   (options.prefetch.enabled ? options.prefetch.fetches : 0);
  const std::uint64_t wanted = kFixed + cache.max_descriptors() + background +
                               threads * (kPerThread + options.upstream.max_idle);
  return static_cast<std::uint32_t>(std::min(wanted, limit / 2));
}

// The default name in Via. It differs between instances, so that a chain of proxies is not taken
// for a loop. It is a hash, so that origins do not learn the host name.
std::string default_name(const std::vector<Endpoint>& endpoints) {
  net::ErrorCode ignored;
  std::string identity = net::asio::ip::host_name(ignored);
  for (const Endpoint& endpoint : endpoints) identity += " " + endpoint.to_string();
  return fmt::format("sepia-{:08x}", hash64(identity) >> 32);
}

// Returns a pointer to the same snapshot with a reference count of its own, so that I/O threads do
// not contend for one count.
std::shared_ptr<const ConfigSnapshot> per_thread_handle(
    const std::shared_ptr<const ConfigSnapshot>& config) {
  return {std::make_shared<std::shared_ptr<const ConfigSnapshot>>(config), config.get()};
}

net::Task<> close_idle_sessions(Worker& worker) {
  worker.draining = true;
  for (;;) {
    for (Session* session : worker.sessions) session->close_if_idle();
    co_await net::sleep_for(worker.executor, 250ms);
  }
}

// Makes room near the connection limit by closing up to two old idle connections for each new one.
// Sessions that were examined move to the back of the list, so that busy ones are not examined
// again by every call.
void displace_idle_sessions(Worker& worker) {
  constexpr std::size_t kMaxExamined = 256;
  std::list<Session*>& sessions = worker.sessions;
  int closed = 0;
  for (std::size_t left = std::min(sessions.size(), kMaxExamined); left > 0 && closed < 2; --left) {
    Session& oldest = *sessions.front();
    sessions.splice(sessions.end(), sessions, sessions.begin());
    if (!oldest.may_be_displaced()) continue;
    oldest.close_if_idle();
    ++closed;
  }
}

}  // namespace

class Server::Impl {
 public:
  Impl(const Options& options, std::uint32_t descriptor_limit)
      : descriptor_limit_(descriptor_limit) {
    const std::uint32_t count = options.threads != 0 ? options.threads : usable_cores();
    for (std::uint32_t i = 0; i < count; ++i) threads_.push_back(std::make_unique<IoThread>());
    for (const Endpoint& wanted : options.listen) {
      const bool shares_port = std::ranges::any_of(options.listen, [&](const Endpoint& other) {
        return other.address.is_v4() && other.port == wanted.port;
      });
      acceptors_.push_back(
          net::listen_on(threads_.front()->loop.get_executor(), wanted, shares_port));
      endpoints_.push_back(net::from_asio(acceptors_.back().local_endpoint()));
    }
    config_ = compile(options);
    access_ = std::make_shared<const AccessControl>(options);
  }

  const std::vector<Endpoint>& endpoints() const { return endpoints_; }

  std::shared_ptr<const ConfigSnapshot> compile(Options options) const {
    // Idle origin connections only save time, so they get a small share of the descriptors.
    const auto share = static_cast<std::uint32_t>(descriptor_limit_ / 32 / threads_.size());
    options.upstream.max_idle = std::min(options.upstream.max_idle, share);
    return std::make_shared<const ConfigSnapshot>(options, default_name(endpoints_));
  }

  void start(const Services& services) {
    std::signal(SIGPIPE, SIG_IGN);
    // A client that is being served from an origin takes two descriptors.
    const std::uint32_t spare =
        descriptor_limit_ -
        reserved_descriptors(config_->options, services.cache, threads_.size(), descriptor_limit_);
    shared_.emplace(services, spare / 2);
    local_host_ = {interface_addresses(), services.admin_port};
    for (const auto& thread : threads_) {
      Worker& worker = thread->worker.emplace(*shared_, thread->loop.get_executor());
      worker.config = per_thread_handle(config_);
      worker.access = access_;
      worker.local_host = local_host_;
    }
    for (net::Acceptor& acceptor : acceptors_) {
      const auto accept = [this, &acceptor] { return accept_from(acceptor); };
      net::spawn(acceptor.get_executor(),
                 net::restart_on_exception(acceptor.get_executor(), accept));
    }
    for (const auto& thread : threads_) {
      thread->thread = std::jthread([&loop = thread->loop] {
        name_this_thread("sepia-io");
        const auto keep_running = net::asio::make_work_guard(loop);
        loop.run();
      });
    }
  }

  void apply(const std::shared_ptr<const ConfigSnapshot>& config,
             const std::shared_ptr<const AccessControl>& access) {
    config_ = config;
    // The old lists may be large. Holding them here frees them on this thread, not an I/O thread.
    const auto old = std::exchange(access_, access);
    on_each_worker(10s, [config, access](Worker& worker) {
      worker.config = per_thread_handle(config);
      worker.access = access;
      worker.dialer.pool().clear();
    });
  }

  void refresh_local_addresses() {
    auto addresses = interface_addresses();
    if (addresses.empty() || addresses == local_host_.addresses) return;
    local_host_.addresses = std::move(addresses);
    on_each_worker(0s, [local = local_host_](Worker& worker) { worker.local_host = local; });
  }

  void limit_connections_by_memory(double growth) {
    const auto open = static_cast<double>(shared_->connections.total());
    const double allowed =
        std::clamp<double>(open + growth, kConnectionsAlwaysAdmitted, UINT32_MAX);
    shared_->connections_within_memory = static_cast<std::uint32_t>(allowed);
  }

  // Returns whether every thread ran `task` within `limit`.
  bool on_each_worker(Duration limit, const std::function<void(Worker&)>& task) {
    std::vector<std::future<void>> finished;
    for (const auto& thread : threads_) {
      auto done = std::make_shared<std::promise<void>>();
      finished.push_back(done->get_future());
      net::asio::post(thread->loop, [&worker = *thread->worker, task, done] {
        task(worker);
        done->set_value();
      });
    }
    const auto deadline = net::SteadyClock::now() + limit;
    return std::ranges::all_of(finished, [&](const auto& one) {
      return one.wait_until(deadline) == std::future_status::ready;
    });
  }

  void stop() {
    if (!shared_) return;
    net::asio::post(threads_.front()->loop, [this] {
      net::ErrorCode ignored;
      for (net::Acceptor& acceptor : acceptors_) acceptor.close(ignored);
    });
    on_each_worker(
        1s, [](Worker& worker) { net::spawn(worker.executor, close_idle_sessions(worker)); });
    shared_->connections.wait_until_none(config_->options.timeouts.shutdown);

    for (const auto& thread : threads_) thread->loop.stop();
    for (const auto& thread : threads_) thread->thread.join();
    // Pending accepts on the first loop hold sockets that belong to the other loops, so its tasks
    // must be destroyed first.
    for (const auto& thread : threads_) thread->loop.destroy_tasks();
    for (const auto& thread : threads_) thread->worker.reset();
    shared_.reset();
  }

 private:
  struct IoThread {
    net::EventLoop loop;
    std::optional<Worker> worker;
    std::jthread thread;
  };

  // Whether the connection limit is almost reached. The margin gives displaced connections time to
  // close. Call it on the first I/O thread only.
  bool is_nearly_full() {
    const std::uint32_t limit = threads_.front()->worker->connection_limit();
    const std::uint32_t margin = limit / 32;
    return margin > 0 && shared_->connections.total() + margin >= limit;
  }

  // Assigns new connections to the I/O threads round-robin. A connection never changes thread.
  net::Task<> accept_from(net::Acceptor& acceptor) {
    net::SteadyClock::time_point next_warning;
    acceptor.non_blocking(true);
    for (std::size_t tries = 0; acceptor.is_open(); ++tries) {
      Worker& worker = *threads_[next_thread_++ % threads_.size()]->worker;
      net::Socket socket(worker.executor);
      net::asio::ip::tcp::endpoint peer;
      // An asynchronous accept takes a whole turn of a busy event loop, so accept several
      // connections from the backlog without waiting.
      net::ErrorCode error = net::asio::error::would_block;
      if (tries % kAcceptsPerRound != 0) acceptor.accept(socket, peer, error);
      if (error == net::asio::error::would_block) {
        co_await acceptor.async_accept(socket, peer, net::into(error));
      }
      if (!error) {
        if (is_nearly_full()) {
          net::asio::post(worker.executor, [&worker] { displace_idle_sessions(worker); });
        }
        Session::start(worker, std::move(socket), net::from_asio(peer).address);
      } else if (acceptor.is_open()) {
        // The connection stays in the backlog, so trying again at once would spin.
        if (const auto now = net::SteadyClock::now(); now >= next_warning) {
          log::warning("cannot accept connections for now: {}", error.message());
          next_warning = now + 1min;
        }
        threads_.front()->worker->dialer.pool().clear();
        co_await net::sleep_for(acceptor.get_executor(), 100ms);
      }
    }
  }

  const std::uint32_t descriptor_limit_;
  std::vector<std::unique_ptr<IoThread>> threads_;
  // `acceptors_` and `next_thread_` are used on the first I/O thread.
  std::vector<net::Acceptor> acceptors_;
  std::size_t next_thread_ = 0;
  std::vector<Endpoint> endpoints_;
  std::shared_ptr<const ConfigSnapshot> config_;
  std::shared_ptr<const AccessControl> access_;
  acl::LocalHost local_host_;
  std::optional<SharedState> shared_;  // Set between start() and stop().
};

Server::Server(const Options& options, std::uint32_t descriptor_limit)
    : impl_(std::make_unique<Impl>(options, descriptor_limit)) {}

// NOLINTNEXTLINE(bugprone-exception-escape): threads that cannot be stopped must end the process.
Server::~Server() {
  stop();
}

const std::vector<Endpoint>& Server::endpoints() const {
  return impl_->endpoints();
}

void Server::start(const Services& services) {
  impl_->start(services);
}

std::function<void()> Server::prepare_reload(const Options& options) {
  return
      [this, config = impl_->compile(options),
       access = std::make_shared<const AccessControl>(options)] { impl_->apply(config, access); };
}

void Server::refresh_local_addresses() {
  impl_->refresh_local_addresses();
}

void Server::limit_connections_by_memory(double growth) {
  impl_->limit_connections_by_memory(growth);
}

bool Server::is_responsive(Duration limit) {
  return impl_->on_each_worker(limit, [](Worker&) {});
}

void Server::stop() {
  impl_->stop();
}

}  // namespace sepia::proxy
