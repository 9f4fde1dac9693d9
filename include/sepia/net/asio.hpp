#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <utility>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

// Asio's types, bound to the concrete executor: the type-erased one doubles the cost of each
// resumption. Every object here belongs to one thread, that of its executor.
namespace sepia::net {

namespace asio = boost::asio;

using ErrorCode = boost::system::error_code;
using Executor = asio::io_context::executor_type;
using Socket = asio::basic_stream_socket<asio::ip::tcp, Executor>;
using Acceptor = asio::basic_socket_acceptor<asio::ip::tcp, Executor>;
using SteadyClock = std::chrono::steady_clock;
using Timer = asio::basic_waitable_timer<SteadyClock, asio::wait_traits<SteadyClock>, Executor>;

template <typename T = void>
using Task = asio::awaitable<T, Executor>;

// The completion token for co_await. The error goes to `error` and is not thrown.
inline auto into(ErrorCode& error) {
  return asio::redirect_error(asio::use_awaitable_t<Executor>{}, error);
}

// Runs a task on its own. An exception that escapes it ends that task alone, and is logged.
void spawn(const Executor& executor, Task<> task);

Task<> sleep_for(Executor executor, Duration duration);

// Binds and listens; [::] takes IPv4 too, unless `v6_only`. Throws Error, naming the cause.
Acceptor listen_on(const Executor& executor, const Endpoint& endpoint, bool v6_only = false);

asio::ip::tcp::endpoint to_asio(const Endpoint& endpoint);
Endpoint from_asio(const asio::ip::tcp::endpoint& endpoint);

// Lets other threads post to a context only until it shuts down, which takes no lock of its own.
struct PostGate {
  static std::shared_ptr<PostGate> of(const Executor& executor);

  std::mutex mutex;  // Hold it while posting.
  bool open = true;
};

// An io_context for one thread, whose unfinished tasks can be ended before what they refer to.
class EventLoop : public asio::io_context {
 public:
  // Throws if no descriptors are free.
  EventLoop();
  // Destroys every suspended task. Requires that run() has returned, for good.
  void destroy_tasks() { shutdown(); }
};

}  // namespace sepia::net
