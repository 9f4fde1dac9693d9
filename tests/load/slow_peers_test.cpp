// Tests that many slow clients or slow origins cost the real binary only bounded memory and CPU,
// and do not keep it from serving others.

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "slow_connections.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using enum Behaviour;
using Mix = std::map<Behaviour, std::size_t>;

class SlowPeers : public LoadTest {
 protected:
  static constexpr std::uint64_t kMemoryTier = 4 * kMiB;
  // The memory that docs/tasks/deployment.md allows for the log's queues.
  static constexpr std::uint64_t kLogQueues = 8 * kMiB;

  void SetUp() override {
    prepare_for_slow_connections();
    origin.on("", [](const Message& request, Wire& peer) {
      peer.send(response(200, std::string(kStorable) + "Connection: close\r\n",
                         pattern(20'000) + request.target()));
    });
    fmt::print("seed {}\n", seed);
  }

  // Holds the whole mix open at once. The long version then repeats each behaviour alone, to print
  // separate figures.
  void run_mix(const Mix& mix, const std::string& title) {
    hold_open(mix, title);
    if (!kMemoryIsMeasurable)
      GTEST_SKIP() << "all but memory was checked: the sanitizer keeps freed memory";
    if (stress_setting("EACH_BEHAVIOUR", 0) == 0) return;
    for (const auto& [behaviour, count] : mix)
      hold_open({{behaviour, count}}, std::string(name_of(behaviour)));
  }

  void hold_open(const Mix& mix, const std::string& title) {
    SCOPED_TRACE(title);
    std::filesystem::remove_all(directory / "cache");
    const std::vector<std::string> settings{"timeouts.request_head=10m",
                                            "timeouts.client_idle=10m",
                                            "timeouts.client=10m",
                                            "timeouts.origin=10m",
                                            fmt::format("cache.memory_size={}B", kMemoryTier),
                                            fmt::format("cache.fill_memory={}B", fill_memory)};
    start(settings);
    SlowConnections connections(*Endpoint::parse(kProxy), seed);
    connections.store_objects();
    stop();
    start(settings);  // Hits then come from the disk.
    const std::uint64_t before = memory_of(sepia->pid());

    std::uint64_t allowed = kMemoryTier + kLogQueues;
    std::vector<Behaviour> behaviours;
    for (const auto& [behaviour, count] : mix) {
      behaviours.insert(behaviours.end(), count, behaviour);
      allowed += count * memory_allowed_for(behaviour);
    }
    std::ranges::shuffle(behaviours, std::mt19937_64(seed));
    for (const Behaviour behaviour : behaviours) connections.add(behaviour);
    connections.saturate();

    Seconds slowest{};
    for (int round = 0; round < 10; ++round) {
      connections.trickle();
      slowest = std::max(slowest, serve_normal_client());
    }
    const double busy = expect_no_spinning();
    // Chunks that wait for the disk leave memory within seconds, so they get no allowance.
    std::uint64_t grown = 0;
    const auto is_within_allowance = [&] {
      grown = std::max(memory_of(sepia->pid()), before) - before;
      return grown <= allowed;
    };
    if (kMemoryIsMeasurable) EXPECT_TRUE(eventually(is_within_allowance));
    const double open = metric("open_connections");
    fmt::print(
        "{}: {} came, {} open; {:.0f} MiB + {:.1f} MiB ({:.0f} KiB each) of {:.0f} allowed; "
        "{:.2f}% of a core while stuck; slowest other request {:.1f} ms\n",
        title, behaviours.size(), open, in_mib(before), in_mib(grown),
        in_mib(grown / behaviours.size()) * 1024, in_mib(allowed), 100 * busy,
        1000 * slowest.count());
    // The proxy may have closed idle connections, but no others.
    EXPECT_GE(open, behaviours.size() - std::ranges::count(behaviours, idle));

    connections.finish_some(2);
    EXPECT_EQ(metric("responses_total{class=\"5xx\"}"), 0);
    connections.close_all();
    EXPECT_TRUE(eventually([] { return metric("open_connections") + metric("cache_fills") == 0; }));
    stop();
  }

  // Requests a new URL twice, and returns how long the slower request took.
  Seconds serve_normal_client() {
    const std::string path = fmt::format("/bystander{}", ++normal_clients);
    Seconds slowest{};
    for (const bool again : {false, true}) {
      const auto began = std::chrono::steady_clock::now();
      const Message reply = get(origin.url(path));
      slowest = std::max<Seconds>(slowest, std::chrono::steady_clock::now() - began);
      EXPECT_TRUE(reply.body == pattern(20'000) + path) << reply.head;
      EXPECT_TRUE(is_hit(reply) == again) << reply.head;
    }
    return slowest;
  }

  const std::uint64_t seed = stress_setting("SEED", 1);
  std::uint64_t fill_memory = 256 * kMiB;
  int normal_clients = 0;
};

TEST_F(SlowPeers, SlowClientsDoNotBlockOtherClients) {
  const std::size_t twentieth = stress_setting("CLIENTS", 100) / 20;
  run_mix({{idle, 5 * twentieth},
           {idle_tunnel, 4 * twentieth},
           {trickles_head, 3 * twentieth},
           {trickles_upload, 3 * twentieth},
           {ignores_small_hit, twentieth},
           {ignores_large_hit, twentieth},
           {ignores_stored_miss, twentieth},
           {ignores_relayed_miss, twentieth},
           {ignores_tunnel, twentieth}},
          "slow clients");
}

TEST_F(SlowPeers, SlowOriginsDoNotBlockServingOrCaching) {
  const std::size_t fifth = stress_setting("ORIGINS", 100) / 5;
  // The default fill memory for 5,000 origins, scaled to this run.
  fill_memory = std::max(16 * kMiB, fill_memory * fifth / 1000);
  run_mix({{silent_origin, fifth},
           {origin_trickles_stored, 2 * fifth},
           {origin_trickles_relayed, 2 * fifth}},
          "slow origins");
}

TEST_F(SlowPeers, NearTheLimitIdleConnectionsAreClosedAndBusyOnesKept) {
  start({"limits.connections=128"});
  SlowConnections connections(*Endpoint::parse(kProxy), seed);
  for (int i = 0; i < 20; ++i) connections.add(idle_tunnel);
  for (int i = 0; i < 20; ++i) connections.add(silent_origin);
  std::vector<Wire> idle_clients;
  idle_clients.reserve(200);
  for (int i = 0; i < 80; ++i) idle_clients.push_back(connect());
  ASSERT_TRUE(eventually([] { return metric("open_connections") == 120; }));
  std::this_thread::sleep_for(1s);  // A connection cannot be displaced in its first second.

  for (int i = 0; i < 60; ++i) {
    Wire& new_client = idle_clients.emplace_back(connect());
    new_client.send(request("GET", origin.url()));
    ASSERT_EQ(new_client.read_message().status(), 200) << i;
  }
  EXPECT_TRUE(idle_clients.front().closed_by_peer());
  connections.finish_some(1);
  EXPECT_EQ(metric("open_tunnels"), 20);
}

TEST_F(SlowPeers, RefusedConnectionsDoNotCountAgainstOtherClients) {
  start({"limits.connections=8", "limits.connections_per_client=4"});
  const std::size_t before = descriptors_of(sepia->pid()).size();
  std::vector<Wire> flood;
  flood.reserve(4 + 200);
  for (int i = 0; i < 4; ++i) flood.push_back(connect("127.0.0.2"));
  ASSERT_TRUE(eventually([] { return metric("open_connections") == 4; }));
  for (int i = 0; i < 200; ++i) {
    ASSERT_EQ(flood.emplace_back(connect("127.0.0.2")).read_message().status(), 429);
  }
  EXPECT_LT(descriptors_of(sepia->pid()).size(), before + 50);
  EXPECT_EQ(get(origin.url()).status(), 200);
}

}  // namespace
}  // namespace sepia::test
