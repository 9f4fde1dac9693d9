// Implements the event loop, detached and side tasks, listening sockets and address conversions.

#include "sepia/net/asio.hpp"

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/ip/v6_only.hpp>

#include "sepia/net/side_task.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"

#include "poller.hpp"

namespace sepia::net {
namespace {

// An address may be assigned after the start, by DHCP, a VPN or a failover. IP_FREEBIND lets the
// socket wait for it, and applies to IPv6 sockets too.
void bind_even_if_absent(Acceptor& acceptor, const Endpoint& endpoint) {
  ErrorCode error;
  acceptor.bind(to_asio(endpoint), error);
  if (!error) return;
  if (error != boost::system::errc::address_not_available) throw boost::system::system_error(error);
  const int on = 1;
  ::setsockopt(acceptor.native_handle(), IPPROTO_IP, IP_FREEBIND, &on, sizeof on);
  acceptor.bind(to_asio(endpoint));
  log::warning("{} is not an address of this machine; its listener waits until it is",
               endpoint.address.to_string());
}

void log_escaped(const std::exception_ptr& escaped) {
  try {
    if (escaped) std::rethrow_exception(escaped);
  } catch (const std::exception& error) {
    const auto* system = dynamic_cast<const boost::system::system_error*>(&error);
    if (system != nullptr && system->code() == asio::error::operation_aborted) return;
    log::error("a connection ended on an internal error: {}", error.what());
  }
}

// Closes the PostGate when the context shuts down. Services shut down in the reverse order of their
// creation, so this happens before the scheduler shuts down.
class PostGateService final : public asio::execution_context::service {
 public:
  static inline asio::execution_context::id id;
  explicit PostGateService(asio::execution_context& context) : service(context) {}

  const std::shared_ptr<PostGate> gate = std::make_shared<PostGate>();

 private:
  void shutdown() override {
    const std::scoped_lock lock(gate->mutex);
    gate->open = false;
  }
};

}  // namespace

EventLoop::EventLoop() : asio::io_context(1) {
  Poller::of(get_executor());
}

std::shared_ptr<PostGate> PostGate::of(const Executor& executor) {
  asio::execution_context& context = asio::query(executor, asio::execution::context);
  return asio::use_service<PostGateService>(context).gate;
}

void spawn(const Executor& executor, Task<> task) {
  asio::co_spawn(executor, std::move(task), &log_escaped);
}

void spawn(const Executor& executor, Task<> task, std::shared_ptr<CancelSignal> cancel) {
  const asio::cancellation_slot slot = cancel->slot();
  auto ended = [cancel = std::move(cancel)](const std::exception_ptr& escaped) {
    log_escaped(escaped);
  };
  asio::co_spawn(executor, std::move(task), asio::bind_cancellation_slot(slot, std::move(ended)));
}

// Asio makes the check whenever a task is awaited.
Task<> throw_if_cancelled() {
  co_return;
}

Task<> restart_on_exception(Executor executor, std::function<Task<>()> start) {
  for (;;) {
    try {
      co_return co_await start();
    } catch (...) {
      log_escaped(std::current_exception());
    }
    co_await sleep_for(executor, std::chrono::milliseconds(100));
  }
}

Task<> run_with_side_task(Executor executor, Task<> main, Task<> side, std::function<void()> stop) {
  // The timer's expiry is set to the past when `side` ends.
  const auto running = std::make_shared<Timer>(executor, SteadyClock::time_point::max());
  asio::co_spawn(executor, std::move(side), [running, &stop](const std::exception_ptr& escaped) {
    log_escaped(escaped);
    if (escaped) stop();
    running->expires_at({});
  });
  std::exception_ptr escaped;
  try {
    co_await std::move(main);
  } catch (...) {
    escaped = std::current_exception();
    stop();
  }
  co_await asio::this_coro::throw_if_cancelled(false);
  while (running->expiry() != SteadyClock::time_point{}) {
    ErrorCode ignored;
    co_await running->async_wait(into(ignored));
    // Only a cancellation ends the wait before `side` has ended.
    if (running->expiry() != SteadyClock::time_point{}) stop();
  }
  co_await asio::this_coro::throw_if_cancelled(true);
  if (escaped) std::rethrow_exception(escaped);
  co_await throw_if_cancelled();
}

Task<> sleep_for(Executor executor, Duration duration) {
  Timer timer(executor, duration);
  ErrorCode ignored;
  co_await timer.async_wait(into(ignored));
}

Acceptor listen_on(const Executor& executor, const Endpoint& endpoint, bool v6_only) {
  Acceptor acceptor(executor);
  try {
    acceptor.open(to_asio(endpoint).protocol());
    acceptor.set_option(Acceptor::reuse_address(true));
    if (!endpoint.address.is_v4()) acceptor.set_option(asio::ip::v6_only(v6_only));
    bind_even_if_absent(acceptor, endpoint);
    acceptor.listen();
  } catch (const boost::system::system_error& error) {
    throw Error("cannot listen on {}: {}", endpoint.to_string(), error.code().message());
  }
  return acceptor;
}

asio::ip::tcp::endpoint to_asio(const Endpoint& endpoint) {
  if (endpoint.address.is_v4()) return {asio::ip::address_v4(endpoint.address.v4()), endpoint.port};
  return {asio::ip::address_v6(endpoint.address.octets()), endpoint.port};
}

Endpoint from_asio(const asio::ip::tcp::endpoint& endpoint) {
  const auto address = endpoint.address();
  return {address.is_v4() ? IpAddress::from_v4(address.to_v4().to_uint())
                          : IpAddress(address.to_v6().to_bytes()),
          endpoint.port()};
}

}  // namespace sepia::net
