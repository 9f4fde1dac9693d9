#include "crowd.hpp"

#include <algorithm>
#include <fstream>
#include <map>

#include <fmt/format.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/resource.h>

#include "support/reports.hpp"

namespace sepia::test {
namespace {

using enum Habit;
using Census = std::map<Habit, std::size_t>;

// Loopback's huge segments and buffers would hide a stall from the proxy, and take more of the
// kernel's memory than other programs can spare. These settings are the network namespace's own.
void narrow_the_network() {
  ifreq request{};
  std::string_view("lo").copy(request.ifr_name, 2);
  request.ifr_mtu = 1500;
  const UniqueFd socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ASSERT_EQ(::ioctl(socket.get(), SIOCSIFMTU, &request), 0);
  ASSERT_TRUE(std::ofstream("/proc/sys/net/ipv4/tcp_rmem") << "4096 32768 524288" << std::flush);
  ASSERT_TRUE(std::ofstream("/proc/sys/net/ipv4/tcp_wmem") << "4096 32768 131072" << std::flush);
}

class Crowds : public LoadTest {
 protected:
  static constexpr std::uint64_t kMemoryTier = 4 * kMiB;
  // What docs/tasks/deployment.md allows for the log's queues, and for the store's waiting chunks.
  static constexpr std::uint64_t kLogQueues = 8 * kMiB;
  static constexpr std::uint64_t kWaitingChunks = 192 * kMiB;

  void SetUp() override {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &limit);
    narrow_the_network();
    origin.on("", [](const Message& request, Wire& peer) {
      peer.send(response(200, std::string(kStorable) + "Connection: close\r\n",
                         pattern(20'000) + request.target()));
    });
    fmt::print("seed {}\n", seed);
  }

  // Holds them all at once. Then again each habit alone, in the long version, for its own figures.
  void withstand(const Census& census, const std::string& title) {
    hold(census, title);
    if (stress_setting("EACH_HABIT", 0) == 0) return;
    for (const auto& [habit, count] : census) hold({{habit, count}}, std::string(name_of(habit)));
  }

  void hold(const Census& census, const std::string& title) {
    SCOPED_TRACE(title);
    std::filesystem::remove_all(directory / "cache");
    const std::vector<std::string> settings{"timeouts.request_head=10m",
                                            "timeouts.client_idle=10m",
                                            "timeouts.client=10m",
                                            "timeouts.origin=10m",
                                            fmt::format("cache.memory_size={}B", kMemoryTier),
                                            fmt::format("cache.fill_memory={}B", fill_memory)};
    start(settings);
    Crowd crowd(*Endpoint::parse(kProxy), seed);
    crowd.store_objects();
    stop();
    start(settings);  // Hits then come from the disk.
    const std::uint64_t before = memory_of(sepia->pid());

    const bool fills_cache = census.contains(ignores_stored_miss);
    std::uint64_t allowed = kMemoryTier + kLogQueues + (fills_cache ? kWaitingChunks : 0);
    std::vector<Habit> habits;
    for (const auto& [habit, count] : census) {
      habits.insert(habits.end(), count, habit);
      allowed += count * memory_allowed_for(habit);
    }
    std::ranges::shuffle(habits, std::mt19937_64(seed));
    for (const Habit habit : habits) crowd.add(habit);
    crowd.saturate();

    Seconds slowest{};
    for (int round = 0; round < 10; ++round) {
      crowd.trickle();
      slowest = std::max(slowest, serve_a_bystander(!fills_cache));
    }
    const double busy = expect_no_spinning();
    const std::uint64_t grown = std::max(memory_of(sepia->pid()), before) - before;
    const double open = metric("open_connections");
    fmt::print(
        "{}: {} came, {} open; {:.0f} MiB + {:.1f} MiB ({:.0f} KiB each) of {:.0f} allowed; "
        "{:.2f}% of a core while stuck; slowest other request {:.1f} ms\n",
        title, habits.size(), open, in_mib(before), in_mib(grown),
        in_mib(grown / habits.size()) * 1024, in_mib(allowed), 100 * busy, 1000 * slowest.count());
    EXPECT_TRUE(grown <= allowed || !kMemoryIsMeasurable);
    // Only idle ones may have made way.
    EXPECT_GE(open, habits.size() - std::ranges::count(habits, idle));

    crowd.finish_some(2);
    EXPECT_EQ(metric("responses_total{class=\"5xx\"}"), 0);
    crowd.disperse();
    EXPECT_TRUE(eventually([] { return metric("open_connections") + metric("cache_fills") == 0; }));
    stop();
  }

  // Returns how long the slower of its two requests took.
  Seconds serve_a_bystander(bool expects_hit) {
    const std::string path = fmt::format("/bystander{}", ++bystanders);
    Seconds slowest{};
    for (const bool again : {false, true}) {
      const auto began = std::chrono::steady_clock::now();
      const Message reply = get(origin.url(path));
      slowest = std::max<Seconds>(slowest, std::chrono::steady_clock::now() - began);
      EXPECT_TRUE(reply.body == pattern(20'000) + path) << reply.head;
      EXPECT_TRUE(is_hit(reply) || !again || !expects_hit) << reply.head;
    }
    return slowest;
  }

  const std::uint64_t seed = stress_setting("SEED", 1);
  std::uint64_t fill_memory = 256 * kMiB;
  int bystanders = 0;
};

TEST_F(Crowds, SlowClientsLeaveOthersServed) {
  const std::size_t twentieth = stress_setting("CLIENTS", 100) / 20;
  withstand({{idle, 5 * twentieth},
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

TEST_F(Crowds, SlowOriginsLeaveOthersServedAndCached) {
  const std::size_t fifth = stress_setting("ORIGINS", 100) / 5;
  fill_memory = std::max(16 * kMiB, fill_memory * fifth / 1000);  // The default, at 5,000.
  withstand({{silent_origin, fifth},
             {origin_trickles_stored, 2 * fifth},
             {origin_trickles_relayed, 2 * fifth}},
            "slow origins");
}

TEST_F(Crowds, IdleConnectionsMakeWayAndBusyOnesStay) {
  start({"limits.connections=128"});
  Crowd crowd(*Endpoint::parse(kProxy), seed);
  for (int i = 0; i < 20; ++i) crowd.add(idle_tunnel);
  for (int i = 0; i < 20; ++i) crowd.add(silent_origin);
  std::vector<Wire> idlers;
  idlers.reserve(200);
  for (int i = 0; i < 80; ++i) idlers.push_back(connect());
  ASSERT_TRUE(eventually([] { return metric("open_connections") == 120; }));
  std::this_thread::sleep_for(1s);  // A new connection is left alone for so long.

  for (int i = 0; i < 60; ++i) {
    Wire& newcomer = idlers.emplace_back(connect());
    newcomer.send(request("GET", origin.url()));
    ASSERT_EQ(newcomer.read_message().status(), 200) << i;
  }
  EXPECT_TRUE(idlers.front().closed_by_peer());
  crowd.finish_some(1);
  EXPECT_EQ(metric("open_tunnels"), 20);
}

TEST_F(Crowds, AClientPastItsLimitTakesNobodyElsesPlace) {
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
