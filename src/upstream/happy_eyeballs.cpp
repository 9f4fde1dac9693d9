// Runs staggered connection attempts to the addresses of one host.

#include "happy_eyeballs.hpp"

#include <algorithm>
#include <list>

#include <netinet/in.h>

namespace sepia::upstream {
namespace {

constexpr Duration kAttemptDelay{250};
// Each takes a descriptor, and a name may have dozens of silent addresses.
constexpr std::size_t kMaxAttempts = 4;
// The oldest attempts are never replaced by later ones, so that a slow path has time to connect.
constexpr std::size_t kLastingAttempts = 2;

struct Race {
  explicit Race(const net::Executor& executor) : timer(executor) {}

  net::Timer timer;                                  // Cancelled whenever an attempt ends.
  std::list<std::shared_ptr<net::Socket>> attempts;  // Those that run, oldest first.
  RaceResult result;
};

std::vector<IpAddress> interleave_families(const std::vector<IpAddress>& addresses) {
  std::vector<IpAddress> v4;
  std::vector<IpAddress> v6;
  for (const IpAddress& address : addresses) (address.is_v4() ? v4 : v6).push_back(address);
  std::vector<IpAddress> ordered;
  for (std::size_t i = 0; ordered.size() < addresses.size(); ++i) {
    if (i < v6.size()) ordered.push_back(v6[i]);
    if (i < v4.size()) ordered.push_back(v4[i]);
  }
  return ordered;
}

net::ErrorCode bind_source(net::Socket& socket, const IpAddress& source) {
  const auto local = net::to_asio({source, 0});
  net::ErrorCode error;
  socket.open(local.protocol(), error);
  if (error) return error;
  // The port is then chosen by connect(), which can use one port for many destinations.
  const int on = 1;
  ::setsockopt(socket.native_handle(), IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof on);
  socket.bind(local, error);
  return error;
}

void start_attempt(const std::shared_ptr<Race>& race, const Endpoint& peer, const Routes& routes) {
  auto& attempts = race->attempts;
  if (attempts.size() == kMaxAttempts)
    attempts.erase(std::next(attempts.begin(), kLastingAttempts));
  net::Socket& socket =
      *attempts.emplace_back(std::make_shared<net::Socket>(race->timer.get_executor()));
  auto ended = [weak = std::weak_ptr(race), attempt = std::weak_ptr(attempts.back()),
                peer](const net::ErrorCode& error) {
    const auto running = weak.lock();
    const auto own = attempt.lock();
    if (!running || !own || running->result.socket) return;
    running->attempts.remove(own);
    // Keep an earlier error in place of "Network is unreachable", which usually means only that
    // this machine lacks the address family.
    if (!error || !running->result.error || error != net::asio::error::network_unreachable) {
      running->result = {std::nullopt, peer.address, error};
    }
    if (!error) running->result.socket = std::move(*own);
    running->timer.cancel();
  };
  const auto source = routes.source_for(peer.address);
  if (const net::ErrorCode error = source ? bind_source(socket, *source) : net::ErrorCode{}) {
    net::asio::post(socket.get_executor(), [ended, error] { ended(error); });
  } else {
    socket.async_connect(net::to_asio(peer), ended);
  }
}

}  // namespace

net::Task<RaceResult> race_connections(net::Executor executor, std::vector<IpAddress> addresses,
                                       std::uint16_t port, const Routes& routes) {
  addresses = interleave_families(addresses);
  const auto deadline = net::SteadyClock::now() + routes.options().connect_timeout;
  const auto race = std::make_shared<Race>(executor);
  for (auto next = addresses.begin(); !race->result.socket;) {
    const auto now = net::SteadyClock::now();
    if (now >= deadline) co_return RaceResult{{}, addresses.front(), net::asio::error::timed_out};
    if (next != addresses.end()) start_attempt(race, {*next++, port}, routes);
    if (race->attempts.empty()) break;
    race->timer.expires_at(next == addresses.end() ? deadline
                                                   : std::min(deadline, now + kAttemptDelay));
    net::ErrorCode ignored;
    co_await race->timer.async_wait(net::into(ignored));
  }
  co_return std::move(race->result);
}

}  // namespace sepia::upstream
