// Tests the zero-copy paths: sendfile() for popular cached bodies, and splice() for bulk tunnels.

#include <list>

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

std::size_t descriptors_like(std::string_view prefix) {
  return std::ranges::count_if(
      std::filesystem::directory_iterator("/proc/self/fd"), [&](const auto& entry) {
        std::error_code gone;
        return std::filesystem::read_symlink(entry, gone).string().starts_with(prefix);
      });
}

class PopularBody : public Scenario {
 protected:
  void SetUp() override {
    origin.on("/a", response(200, kForAMinute, body));
    ASSERT_TRUE(eventually([&] { return get("/a").body == body && files() == 1; }));
  }
  static std::size_t files() { return descriptors_like("/memfd:sepia-body"); }

  const std::string body = pattern(900'001);
};

TEST_F(PopularBody, IsSentWholeAndInRangesOnOneConnection) {
  Wire client = begin("/a");
  EXPECT_TRUE(client.read_message().body == body);
  client.send(request("GET", origin.url("/a"), "Range: bytes=300000-300009\r\n"));
  EXPECT_EQ(client.read_message().body, body.substr(300'000, 10));
  client.send(request("GET", origin.url("/a"), "Range: bytes=5-99,-70\r\n"));
  const Message parts = client.read_message();
  EXPECT_TRUE(parts.complete);
  EXPECT_THAT(parts.body, HasSubstr("\r\n\r\n" + body.substr(5, 95) + "\r\n--"));
  EXPECT_THAT(parts.body, HasSubstr("\r\n\r\n" + body.substr(body.size() - 70) + "\r\n--"));
}

TEST_F(PopularBody, ArrivesIntactWhenItIsReplacedWhileBeingSent) {
  Wire slow = begin("/a");
  Message message = slow.read_head();
  origin.on("/a", response(200, kForAMinute, pattern(body.size(), 2)));
  EXPECT_TRUE(get("/a", "Cache-Control: no-cache\r\n").body == pattern(body.size(), 2));
  slow.read_body(message);
  EXPECT_TRUE(message.body == body);
  EXPECT_TRUE(eventually([] { return files() == 0; }));
}

class BulkTunnels : public Scenario {
 protected:
  struct Tunnel {
    Wire client;
    Wire server;
  };

  void SetUp() override {
    start({"proxy.threads=1", fmt::format("access.connect_ports=[{}]", listener_.second.port)});
  }
  Tunnel open_tunnel() {
    Wire client = connect();
    client.send(request("CONNECT", listener_.second.to_string()));
    EXPECT_EQ(client.read_head().status(), 200);
    return {std::move(client), Wire(UniqueFd(::accept(listener_.first.get(), nullptr, nullptr)))};
  }

 private:
  std::pair<UniqueFd, Endpoint> listener_ = listen_on_free_port();
};

// The stalled tunnels take every pipe, so the first transfer is copied. The second runs after they
// have closed, and must not receive any bytes that were left in their pipes.
TEST_F(BulkTunnels, StalledTunnelsNeitherBlockNorCorruptOthers) {
  const std::size_t pipe_ends = descriptors_like("pipe:");
  const auto pipes = [&] { return (descriptors_like("pipe:") - pipe_ends) / 2; };
  const auto expect_exact_transfer = [&](std::uint64_t seed) {
    Tunnel tunnel = open_tunnel();
    const std::string bytes = pattern(6'000'001, seed);
    const std::jthread sender([&] {
      tunnel.server.send(bytes);
      tunnel.server.shutdown_send();
    });
    EXPECT_TRUE(tunnel.client.read_to_end() == bytes);
  };

  std::list<Tunnel> stalled;
  while (stalled.size() < 20) stalled.push_back(open_tunnel());
  const std::string filling(1'000'000, 'x');
  ASSERT_TRUE(eventually([&] {
    for (const Tunnel& one : stalled) {
      ::send(one.server.fd(), filling.data(), filling.size(), MSG_DONTWAIT);
    }
    return pipes() >= 16;
  }));
  expect_exact_transfer(1);
  EXPECT_LE(pipes(), 16U);

  for (Tunnel& one : stalled) one.client.reset();
  stalled.clear();
  ASSERT_TRUE(eventually([&] { return pipes() == 0; }));
  expect_exact_transfer(2);
}

TEST_F(BulkTunnels, UrgentDataDoesNotStallATunnel) {
  Tunnel tunnel = open_tunnel();
  const std::string bytes = pattern(2'000'000);
  const std::jthread sender([&] {
    tunnel.server.send(bytes);
    ::send(tunnel.server.fd(), "!", 1, MSG_OOB);
    tunnel.server.send(bytes);
  });
  EXPECT_TRUE(tunnel.client.read(2 * bytes.size()) == bytes + bytes);
}

TEST_F(BulkTunnels, SplicedBytesAreLogged) {
  Tunnel tunnel = open_tunnel();
  const std::jthread sender([&] {
    tunnel.server.send(pattern(3'000'000));
    tunnel.server.close();
  });
  EXPECT_EQ(tunnel.client.read_to_end().size(), 3'000'000U);
  tunnel.client.close();
  EXPECT_THAT(log_lines(1).at(0), HasSubstr("TCP_TUNNEL/200 3000039 CONNECT"));
}

}  // namespace
}  // namespace sepia::test
