#pragma once

// The Asio types and coroutine helpers that the project uses. The types are bound to the concrete
// executor, because the type-erased one doubles the cost of resuming a coroutine. Every object here
// must be used only on its executor's thread.

#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <utility>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/cancellation_signal.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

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

// Starts a detached task. An exception that escapes it is logged, and ends only that task.
void spawn(const Executor& executor, Task<> task);

// Ends a task from outside, on its own thread. emit(asio::cancellation_type::terminal) makes the
// wait that the task is in, or else a later co_await, throw. That exception is not logged. A task
// that is between two waits may still enter the next, so emit again until it has ended.
using CancelSignal = asio::cancellation_signal;
void spawn(const Executor& executor, Task<> task, std::shared_ptr<CancelSignal> cancel);
// Throws as a cancelled wait does, if the calling task has been cancelled.
Task<> throw_if_cancelled();

// For a loop that must outlive a failure, such as a failed allocation. Runs the task that `start`
// makes. If that throws, it logs the exception and starts another after a short pause.
Task<> restart_on_exception(Executor executor, std::function<Task<>()> start);

Task<> sleep_for(Executor executor, Duration duration);

// Binds and listens; [::] takes IPv4 too, unless `v6_only`. Throws Error, naming the cause.
Acceptor listen_on(const Executor& executor, const Endpoint& endpoint, bool v6_only = false);

asio::ip::tcp::endpoint to_asio(const Endpoint& endpoint);
Endpoint from_asio(const asio::ip::tcp::endpoint& endpoint);

// Lets other threads post to an io_context safely while it may be shutting down. Asio takes no lock
// for its shutdown, so post only while holding `mutex`, and only if `open` is true.
struct PostGate {
  static std::shared_ptr<PostGate> of(const Executor& executor);

  std::mutex mutex;
  bool open = true;
};

// An io_context for one thread. Its unfinished tasks can be destroyed early, while the objects that
// they refer to still exist.
class EventLoop : public asio::io_context {
 public:
  // Throws if no descriptors are free.
  EventLoop();
  // Destroys every suspended task. run() must have returned, and must not be called again.
  void destroy_tasks() { shutdown(); }
};

}  // namespace sepia::net
