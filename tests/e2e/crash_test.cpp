// Kills the real binary under load, and stops it on a hung disk, and checks what its cache keeps.

#include <csignal>
#include <thread>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <poll.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "support/crash_trial.hpp"
#include "support/reports.hpp"
#include "support/stress.hpp"

namespace sepia::test {
namespace {

// Returns as the store begins to write new tables, after which it also reclaims space.
void await_checkpoint(const std::filesystem::path& cache) {
  const UniqueFd changes(::inotify_init1(IN_CLOEXEC));
  ASSERT_GE(::inotify_add_watch(changes.get(), (cache / "sepia-db").c_str(), IN_CREATE), 0);
  std::array<char, 4096> events{};
  for (pollfd watched{changes.get(), POLLIN, 0}; ::poll(&watched, 1, 10'000) > 0;) {
    const ssize_t size = ::read(changes.get(), events.data(), events.size());
    ASSERT_GT(size, 0);
    if (std::string_view(events.data(), size).find("sepia-incoming") != std::string::npos) return;
  }
}

// scripts/stress-crash.sh runs it for longer.
TEST(Crash, KillsUnderLoadBreakNoPromise) {
  const std::uint64_t seed = stress_setting("SEED", 1);
  const std::uint64_t rounds = stress_setting("ROUNDS", 3);
  std::mt19937_64 random(seed);
  const TempDir cache;
  const std::string size = std::to_string(CrashTrial::kCacheSize);
  const std::vector<std::string> flags{"--cache-size", size, "--memory-size", "2MiB",
                                       "--threads",    "2",  "--access-log",  "none"};
  CrashTrial trial(seed);
  std::uint64_t most_bytes = 0;

  for (std::uint64_t round = 0; round < rounds; ++round) {
    SCOPED_TRACE(fmt::format("seed {}, round {}", seed, round));
    if (round % 4 == 2) {
      const Process killed_as_it_starts({SEPIA_BINARY, "serve", "--cache-dir", cache.path(),
                                         "--cache-size", size, "--listen", "127.0.0.1:0",
                                         "--admin-listen", "127.0.0.1:0"});
      std::this_thread::sleep_for(Duration(random() % 150));
    }
    SepiaProcess sepia(cache.path(), flags);
    const auto ports = ProxyPorts::of(sepia);
    trial.audit(ports);

    CrashTrial::Load load{.requests = random() % 200};
    if (round % 32 == 1) {
      // Under so little load, only the passing of time makes objects durable.
      load = {.duration = CrashTrial::kDurableAfter, .pause = 250ms};
    }
    const bool in_checkpoint = round % 4 == 3;
    if (in_checkpoint) load = {.pause = 20ms};
    std::atomic<bool> killed = false;
    const auto kill = [&] {
      if (in_checkpoint) await_checkpoint(cache.path());
      std::this_thread::sleep_for(std::chrono::microseconds(random() % 100'000));
      killed = true;
      sepia.signal(SIGKILL);
    };
    trial.run(ports, load, {kill, [&] { return killed.load(); }});
    ASSERT_EQ(sepia.wait(), 128 + SIGKILL) << sepia.errors();
    ASSERT_THAT(trial.broken(), testing::IsEmpty()) << sepia.errors();
    ASSERT_THAT(sepia.errors(), testing::Not(testing::ContainsRegex("damaged|missing|failed")));
    most_bytes = std::max(most_bytes, bytes_below(cache.path()));
  }

  SepiaProcess sepia(cache.path(), flags);
  const auto ports = ProxyPorts::of(sepia);
  trial.audit(ports);
  EXPECT_THAT(trial.broken(), testing::IsEmpty());
  EXPECT_LT(most_bytes, CrashTrial::kCacheSize * 11 / 10 + 64 * kMiB);
  EXPECT_TRUE(eventually([&] { return bytes_below(cache.path()) <= CrashTrial::kCacheSize; }));
  EXPECT_TRUE(trial.purge_frees_the_disk(ports, cache.path())) << bytes_below(cache.path());
  fmt::print("seed {}, {} kills under load: {}; at most {} on disk, and {} once all is purged\n",
             seed, rounds, trial.summary(), format_size(most_bytes),
             format_size(bytes_below(cache.path())));
}

TEST(Crash, AShutdownEndsAlthoughTheDiskHangs) {
  const TempDir cache;
  VersionedSite site(size_in_every_class);
  // Opening a pipe that nobody reads never returns, as with a dead file server.
  const auto draft = cache / "sepia-db/sepia-draft";
  {
    SepiaProcess sepia(cache.path());
    ASSERT_TRUE(site.fetch(sepia.endpoint(), 1).whole());
    ASSERT_EQ(::mkfifo(draft.c_str(), 0600), 0);
    sepia.signal(SIGTERM);
    EXPECT_EQ(sepia.wait(), 0);
    EXPECT_THAT(sepia.errors(), testing::HasSubstr("closing took too long"));
  }
  std::filesystem::remove(draft);
  const SepiaProcess sepia(cache.path());
  EXPECT_TRUE(site.fetch(sepia.endpoint(), 1).whole_hit());
}

}  // namespace
}  // namespace sepia::test
