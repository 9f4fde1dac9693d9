// Tests that connection attempts to a host with many dead addresses stay bounded.

#include "happy_eyeballs.hpp"

#include <filesystem>

#include <gtest/gtest.h>
#include <sys/socket.h>

#include "support/wire.hpp"

namespace sepia::upstream {
namespace {

using namespace std::chrono_literals;

std::ptrdiff_t open_descriptors() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

net::Task<> race_into(RaceResult& result, net::Executor executor, std::vector<IpAddress> addresses,
                      std::uint16_t port, const Routes& routes) {
  result = co_await race_connections(executor, std::move(addresses), port, routes);
}

TEST(HappyEyeballs, SilentAndRefusingAddressesTakeFewDescriptors) {
  const auto [listener, good] = test::listen_on_free_port("127.0.0.2");
  // Its queue is full, so connecting hangs.
  const auto [hole, silent] = test::listen_on_free_port("127.0.0.3", good.port);
  ASSERT_EQ(::listen(hole.get(), 0), 0);
  const test::Wire plug = test::Wire::connect(silent);

  std::vector addresses(8, *IpAddress::parse("127.0.0.4"));
  addresses.insert(addresses.end(), 5, silent.address);
  addresses.push_back(good.address);
  const Routes routes({});
  RaceResult result;
  net::EventLoop loop;
  const net::Timer opens_the_reactor(loop.get_executor());

  const std::ptrdiff_t before = open_descriptors();
  std::ptrdiff_t most = 0;
  net::spawn(loop.get_executor(),
             race_into(result, loop.get_executor(), addresses, good.port, routes));
  while (loop.run_one() > 0) most = std::max(most, open_descriptors() - before);
  EXPECT_TRUE(result.socket.has_value());
  EXPECT_EQ(result.address, good.address);
  EXPECT_EQ(most, 4);
  result.socket.reset();
}

}  // namespace
}  // namespace sepia::upstream
