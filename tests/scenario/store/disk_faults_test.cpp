// Tests the whole proxy on a disk that loses power, gives I/O errors or stalls.

#include <spdlog/sinks/ringbuffer_sink.h>
#include <spdlog/spdlog.h>

#include "scenario/scenario.hpp"
#include "support/crash_trial.hpp"
#include "support/faulty_disk.hpp"
#include "support/stress.hpp"

namespace sepia::test {
namespace {

// The whole proxy on a disk that loses power, fails or stalls, with every body checked.
class OnFaultyDisk : public Scenario {
 protected:
  using Fault = FaultyDisk::Fault;

  OnFaultyDisk() { spdlog::set_default_logger(std::make_shared<spdlog::logger>("test", log_)); }
  void TearDown() override {
    disk.set(Fault::none);
    Scenario::TearDown();
    spdlog::set_default_logger(old_logger_);
  }

  void start_on_disk(const std::vector<std::string>& settings, const store::Options& timing) {
    start(settings, [&](config::Settings& all) {
      all.cache.store.env = disk.env();
      all.cache.store.checkpoint_interval = timing.checkpoint_interval;
      all.cache.store.stall_timeout = timing.stall_timeout;
    });
    ports = {service().endpoints().front(), *service().admin_endpoint()};
  }
  std::size_t logged(std::string_view words) const {
    return std::ranges::count_if(log_->last_formatted(), [&](const std::string& line) {
      return line.find(words) != std::string::npos;
    });
  }

  FaultyDisk disk;
  ProxyPorts ports;

 private:
  std::shared_ptr<spdlog::logger> old_logger_ = spdlog::default_logger();
  std::shared_ptr<spdlog::sinks::ringbuffer_sink_mt> log_ =
      std::make_shared<spdlog::sinks::ringbuffer_sink_mt>(1000);
};

// scripts/stress-crash.sh runs it for longer.
TEST_F(OnFaultyDisk, PowerLossesUnderLoadBreakNoPromise) {
  const std::uint64_t seed = stress_setting("SEED", 1);
  const std::uint64_t rounds = stress_setting("ROUNDS", 4);
  std::mt19937_64 random(seed);
  const std::vector<std::string> settings{fmt::format("cache.size={}", CrashTrial::kCacheSize),
                                          "cache.memory_size=2MiB", "log.access=none"};
  CrashTrial trial(seed);

  for (std::uint64_t round = 0; round < rounds; ++round) {
    SCOPED_TRACE(fmt::format("seed {}, round {}", seed, round));
    if (round % 4 == 2) {
      disk.set(Fault::no_power, random() % 40);
      start_on_disk(settings, {});
      stop();
      disk.restore_power(random());
    }
    // Frequent checkpoints make it likely that the power fails during one. A long round uses the
    // default interval.
    const bool is_long = round % 50 == 10;
    start_on_disk(settings,
                  is_long ? store::Options{} : store::Options{.checkpoint_interval = 20ms});
    trial.audit(ports);
    const auto cut_power = [&] {
      disk.set(Fault::no_power, is_long ? 0 : random() % 400);
      if (!eventually([&] { return disk.faulty(); })) disk.set(Fault::no_power);
    };
    const auto load = is_long ? CrashTrial::Load{0, CrashTrial::kDurableAfter, 250ms}
                              : CrashTrial::Load{.requests = random() % 60};
    trial.run(ports, load, {cut_power, [&] { return disk.faulty(); }});
    stop();
    disk.restore_power(round % 2 == 0 ? 0 : random());
    ASSERT_THAT(trial.broken(), testing::IsEmpty());
    ASSERT_EQ(logged("damaged") + logged("missing"), 0U);
  }

  start_on_disk(settings, {.checkpoint_interval = 20ms});
  trial.audit(ports);
  EXPECT_THAT(trial.broken(), testing::IsEmpty());
  EXPECT_TRUE(trial.purge_frees_the_disk(ports, directory / "cache"));
  fmt::print("seed {}, {} power losses under load: {}; {} on disk once all is purged\n", seed,
             rounds, trial.summary(), format_size(bytes_below(directory / "cache")));
}

class DiskOutage : public OnFaultyDisk, public testing::WithParamInterface<FaultyDisk::Fault> {
 protected:
  // Object 0 is larger than the sockets' buffers, so it is still being read when the fault begins.
  static std::size_t size_of(std::uint64_t object, std::uint64_t version) {
    return object == 0 ? 16 * kMiB : size_in_every_class(object, version);
  }
  void restart() {
    start_on_disk({"cache.memory_size=0", "timeouts.disk=2s"},
                  {.checkpoint_interval = 20ms, .stall_timeout = 1s});
    settle();
  }
  void expect_whole(std::uint64_t first, std::uint64_t end) {
    for (std::uint64_t object = first; object < end; ++object) {
      const auto answer = site.fetch(ports.proxy, object);
      EXPECT_TRUE(answer.whole()) << object << ": " << answer.head;
    }
  }

  VersionedSite site{size_of};
};
INSTANTIATE_TEST_SUITE_P(Disk, DiskOutage,
                         testing::Values(FaultyDisk::Fault::write_errors,
                                         FaultyDisk::Fault::read_errors,
                                         FaultyDisk::Fault::stalled));

TEST_P(DiskOutage, DownloadsFinishItIsReportedOnceAndStoringResumes) {
  restart();
  expect_whole(0, 10);
  restart();
  Wire hit_client = connect();
  hit_client.send(site.request_for(0));
  Message hit = hit_client.read_head();

  const std::string download = pattern(5 * kMiB);
  origin.on("/download",
            [this, whole = response(200, kForAMinute, download)](const Message&, Wire& peer) {
              peer.send(whole.substr(0, 2 * kMiB));
              origin.pause("fault");
              peer.send(whole.substr(2 * kMiB));
            });
  Wire miss_client = begin("/download");
  Message miss = miss_client.read_head();
  miss.body = miss_client.read(3 * kMiB / 2);

  disk.set(GetParam());
  expect_whole(10, 12);
  expect_whole(1, 2);
  EXPECT_TRUE(eventually([&] { return ports.reports_disk(true); }));
  origin.resume("fault");
  hit_client.read_body(hit);
  miss_client.read_body(miss);
  EXPECT_TRUE(site.judge(hit, 0).whole_hit());
  EXPECT_TRUE(miss.body == download);
  expect_whole(2, 7);
  expect_whole(12, 20);
  site.change(7);
  EXPECT_FALSE(ports.purge("url", site.url(7)));
  EXPECT_EQ(site.fetch(ports.proxy, 7).version, 2U);
  EXPECT_TRUE(ports.reports_disk(true));

  disk.set(Fault::none);
  ASSERT_TRUE(eventually([&] { return ports.reports_disk(false) && logged("works again") > 0; }));
  expect_whole(20, 27);
  EXPECT_EQ(logged("nothing is stored on it"), 1U);
  EXPECT_EQ(logged("works again"), 1U);

  restart();
  for (const std::uint64_t object : {8, 9, 20, 21, 22, 23, 24, 25, 26}) {
    EXPECT_TRUE(site.fetch(ports.proxy, object).whole_hit()) << object;
  }
  EXPECT_EQ(site.fetch(ports.proxy, 7).version, 2U);
}

}  // namespace
}  // namespace sepia::test
