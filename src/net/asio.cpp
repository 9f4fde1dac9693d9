// Implements the event loop, detached and side tasks, listening sockets and address conversions.

#include "sepia/net/asio.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/ip/v6_only.hpp>

#include "sepia/net/side_task.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"

#include "poller.hpp"

namespace sepia::net {
namespace {

void log_escaped(const std::exception_ptr& escaped) {
  try {
    if (escaped) std::rethrow_exception(escaped);
  } catch (const std::exception& error) {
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

SideTask::SideTask(const Executor& executor, Task<> task)
    : running_(std::make_shared<Timer>(executor, SteadyClock::time_point::max())) {
  asio::co_spawn(executor, std::move(task),
                 [running = running_](const std::exception_ptr& escaped) {
                   log_escaped(escaped);
                   running->expires_at({});
                 });
}

Task<> SideTask::join() {
  ErrorCode ignored;
  if (running_->expiry() != SteadyClock::time_point{}) co_await running_->async_wait(into(ignored));
}

Task<> SideTask::join_after(Task<> own) {
  try {
    co_await std::move(own);
  } catch (...) {
    log_escaped(std::current_exception());
  }
  co_await join();
}

Task<> sleep_for(Executor executor, Duration duration) {
  Timer timer(executor, duration);
  ErrorCode ignored;
  co_await timer.async_wait(into(ignored));
}

Acceptor listen_on(const Executor& executor, const Endpoint& endpoint, bool v6_only) {
  const auto address = to_asio(endpoint);
  Acceptor acceptor(executor);
  try {
    acceptor.open(address.protocol());
    acceptor.set_option(Acceptor::reuse_address(true));
    if (!endpoint.address.is_v4()) acceptor.set_option(asio::ip::v6_only(v6_only));
    acceptor.bind(address);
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
