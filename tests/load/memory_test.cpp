// Tests that the real binary stays within limits.memory, and gives memory back when it is idle.

#include <fstream>

#include <fmt/format.h>

#include "slow_connections.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using enum Behaviour;

class Memory : public LoadTest {
 protected:
  void SetUp() override {
    if (!kMemoryIsMeasurable) GTEST_SKIP() << "the sanitizer keeps freed memory";
    prepare_for_slow_connections();
    origin.on("", response(200, kStorable, "body"));
  }

  std::uint64_t resident() const { return memory_of(sepia->pid(), "VmRSS"); }
  std::uint64_t peak() const { return memory_of(sepia->pid(), "VmHWM"); }
  static std::string health() { return ask_admin("GET", "/healthz").body; }

  const std::uint64_t seed = stress_setting("SEED", 1);
};

TEST_F(Memory, SlowClientsOfEveryKindStayWithinTheBudgetAndItIsReturned) {
  const std::uint64_t budget = stress_setting("BUDGET_MIB", 192) * kMiB;
  const std::size_t clients = stress_setting("BUDGET_CLIENTS", 1000);
  // Both ends of every connection count against this kernel's net.ipv4.tcp_mem. At that limit it
  // drops segments, and no connection can finish.
  limit_receive_buffers(std::clamp<std::uint64_t>(512 * kMiB / clients, 32 * kKiB, 512 * kKiB));
  start({fmt::format("limits.memory={}B", budget)});
  SlowConnections connections(*Endpoint::parse(kProxy), seed);
  connections.store_objects();
  const std::uint64_t idle_size = resident();

  const std::array behaviours{ignores_small_hit, ignores_large_hit, ignores_stored_miss,
                              ignores_relayed_miss, ignores_tunnel};
  for (std::size_t i = 0; i < clients; ++i) connections.add(behaviours.at(i % behaviours.size()));
  connections.saturate();
  get(origin.url("/other"));
  EXPECT_TRUE(is_hit(get(origin.url("/other"))));
  connections.finish_some(2);
  fmt::print("{} clients: {:.0f} MiB at the peak, of {:.0f}\n", clients, in_mib(peak()),
             in_mib(budget));
  EXPECT_LE(peak(), budget + budget / 10);
  EXPECT_EQ(metric("cache_dropped_writes_total"), 0);
  EXPECT_EQ(metric("responses_total{class=\"5xx\"}"), 0);

  connections.close_all();
  EXPECT_TRUE(eventually([&] { return resident() <= idle_size + 24 * kMiB; }))
      << in_mib(resident());
  stop();
}

TEST_F(Memory, SlowClientsDoNotKeepObjectsInMemoryThatTheMemoryTierHasEvicted) {
  constexpr std::uint64_t kBudget = 192 * kMiB;
  const std::size_t objects = stress_setting("OBJECTS", 400);
  start({fmt::format("limits.memory={}B", kBudget)});
  const std::string body = pattern(kMiB);
  origin.on("/a", response(200, kStorable, body));
  const auto url = [&](std::size_t i) { return origin.url(fmt::format("/a?{}", i)); };
  for (std::size_t i = 0; i < objects; ++i) get(url(i));

  std::vector<Wire> clients;
  for (std::size_t i = 0; i < objects; ++i) {
    clients.push_back(connect());
    clients.back().send(request("GET", url(i)));
    ASSERT_TRUE(clients.back().readable_within(kWaitTimeout));
  }
  EXPECT_LE(peak(), kBudget + kBudget / 10);
  // They get what they began with, even if it is no longer stored.
  ask_admin("POST", "/api/v1/purge?host=127.0.0.1");
  ASSERT_EQ(metric("cache_objects"), 0);
  for (Wire& client : clients) ASSERT_TRUE(client.read_message().body == body);
  EXPECT_EQ(origin.count(), objects);
}

TEST_F(Memory, WhenNothingElseHelpsNewConnectionsAreRefusedAndItIsSaid) {
  start({"limits.memory=128MiB", "limits.header_size=1MiB", "timeouts.request_head=10m"});
  // A head that is still arriving cannot be made any smaller.
  const std::string head = "GET http://site.test/ HTTP/1.1\r\nX: " + std::string(200 * kKiB, 'x');
  std::vector<Wire> clients;
  while (clients.size() < 1000 && clients.emplace_back(connect()).send(head) &&
         !clients.back().readable_within(2ms)) {
  }
  EXPECT_LT(clients.size(), 1000U);
  EXPECT_LE(peak(), 141 * kMiB);
  EXPECT_TRUE(says("limits.memory allows 128 MiB"));
  EXPECT_EQ(health(), "ok\nwarning: the memory budget is used up\n");

  clients.clear();
  EXPECT_TRUE(eventually([&] { return health() == "ok\n" && get(origin.url()).status() == 200; }));
}

TEST_F(Memory, OpenTunnelsAndDownloadsDoNotKeepOldListsInMemory) {
  const auto list = directory / "blocked.txt";
  std::ofstream file(list);
  for (int i = 0; i < 400'000; ++i) file << ".host-" << i << ".blocked.example\n";
  file.close();
  start({fmt::format(R"(access.rules=[{{action="deny", domains_file="{}"}}])", list.string())});
  const std::uint64_t with_one_copy = resident();

  SlowConnections connections(*Endpoint::parse(kProxy), seed);
  for (int i = 0; i < 6; ++i) {
    for (const Behaviour behaviour : {idle_tunnel, silent_origin, origin_trickles_stored})
      connections.add(behaviour);
    ASSERT_TRUE(reload_settings());
  }
  // One copy takes about 20 MiB.
  EXPECT_TRUE(eventually([&] { return resident() <= with_one_copy + 15 * kMiB; }))
      << in_mib(resident() - with_one_copy);
  connections.finish_some(1);
}

}  // namespace
}  // namespace sepia::test
