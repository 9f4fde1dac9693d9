// Runs mixed traffic with reloads, purges and aborts. Checks every body, and that memory and
// descriptors do not grow.

#include <algorithm>
#include <csignal>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "load_fixture.hpp"
#include "soak_client.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using Steady = std::chrono::steady_clock;

// The proxy's use of resources between two rounds, when no client is connected.
struct Sample {
  std::uint64_t memory = 0;
  std::uint64_t parser_memory = 0;
  std::uint64_t store_files = 0;
};

// The median of a figure in the middle (2) or last (3) third of the samples. The first third is the
// warm-up.
std::uint64_t median_in_third(const std::vector<Sample>& samples, std::size_t third,
                              std::uint64_t Sample::* figure) {
  std::vector<std::uint64_t> values;
  for (std::size_t i = samples.size() * (third - 1) / 3; i < samples.size() * third / 3; ++i) {
    values.push_back(samples[i].*figure);
  }
  std::ranges::sort(values);
  return values.at(values.size() / 2);
}

class Soak : public LoadTest {
 protected:
  static constexpr int kClients = 6;

  void TearDown() override { sepia.reset(); }

  Seconds cpu_time() const { return cpu_time_of(sepia->pid()) + cpu_time_of(::getpid()); }

  // The clients sleep whenever they and the proxy together have used more than `share` of a core.
  void run_round(Seconds length) {
    const auto began = Steady::now();
    const Seconds cpu_before = cpu_time();
    const auto use = [&](std::uint64_t own_seed) {
      SoakClient client(*Endpoint::parse(kProxy), site, counters, purge, own_seed);
      while (Steady::now() - began < length) {
        client.act();
        std::this_thread::sleep_until(began + std::min(length, (cpu_time() - cpu_before) / share));
      }
    };
    std::list<std::future<void>> clients;
    for (int i = 0; i < kClients; ++i)
      clients.push_back(std::async(std::launch::async, use, seeds()));
    while (Steady::now() - began < length) {
      std::this_thread::sleep_for(std::min<Seconds>(length / 2, 3s));
      std::filesystem::remove(log);
      sepia->signal(SIGUSR1);
      EXPECT_TRUE(reload_settings());
      ++reloads;
    }
    for (auto& client : clients) client.get();
  }

  static void purge(const std::string& query) {
    const Message reply = ask_admin("POST", "/api/v1/purge?" + query);
    if (reply.status() != 200) throw std::runtime_error("a purge failed: " + reply.body);
  }

  // Returns how many descriptors are not the store's, and how many are.
  std::pair<std::size_t, std::size_t> count_descriptors() const {
    std::pair<std::size_t, std::size_t> counts;
    for (const std::string& target : descriptors_of(sepia->pid())) {
      // A deleted file that stays open is a leak of disk space too.
      const bool is_table = target.find("/cache/") != target.npos && !target.ends_with("(deleted)");
      const bool is_store = is_table || target.starts_with("/memfd:sepia-body");
      ++(is_store ? counts.second : counts.first);
    }
    return counts;
  }

  // Once all is quiet, every descriptor outside the store must have been given back.
  Sample take_sample(std::size_t idle_descriptors) const {
    EXPECT_TRUE(eventually([] {
      return metric("open_connections") + metric("cache_fills") + metric("cache_pending") == 0;
    }));
    EXPECT_TRUE(eventually([&] { return count_descriptors().first == idle_descriptors; }))
        << testing::PrintToString(descriptors_of(sepia->pid()));
    return {memory_of(sepia->pid()), memory_of(parser()), count_descriptors().second};
  }

  // The kinds of traffic that have not occurred yet.
  std::vector<std::string> untried() const {
    std::vector<std::string> missing;
    for (const char* name :
         {"requests_total{result=\"memory_hit\"}", "requests_total{result=\"hit\"}",
          "requests_total{result=\"miss\"}", "requests_total{result=\"refresh_unmodified\"}",
          "requests_total{result=\"refresh_modified\"}", "requests_total{result=\"tunnel\"}",
          "collapsed_requests_total", "uploaded_bytes_total", "partition_evictions_total"}) {
      if (metric(name) == 0) missing.emplace_back(name);
    }
    if (metric("analysis_pages_total{result=\"analysed\"}") < 2) missing.emplace_back("pages");
    for (const auto& [name, count] : {std::pair{"ranges", &counters.ranges},
                                      {"client aborts", &counters.abandoned},
                                      {"origin aborts", &counters.broken},
                                      {"purges", &counters.purges}}) {
      if (*count == 0) missing.emplace_back(name);
    }
    return missing;
  }

  void print_totals(Seconds elapsed) const {
    fmt::print(
        "{} responses ({:.0f} MiB) checked in {:.0f} s, on {:.0f}% of a core: {} hits, "
        "{} collapsed, {} ranges, {} evictions, {} pages, {} purges, {} reloads, {} client "
        "aborts; {} origin aborts, which {} clients saw\n",
        counters.responses.load(), in_mib(counters.bytes), elapsed.count(),
        100 * (cpu_time() / elapsed), metric("cache_hits_total"),
        metric("collapsed_requests_total"), counters.ranges.load(),
        metric("partition_evictions_total"), metric("analysis_pages_total"), counters.purges.load(),
        reloads, counters.abandoned.load(), site.responses_broken(), counters.broken.load());
  }

  // Starts the proxy, runs the traffic for `duration` in all, and stops it. Returns a sample for
  // each round.
  std::vector<Sample> run_rounds(std::size_t rounds, Seconds duration,
                                 const std::string& cache_size) {
    fmt::print("seed {}\n", seed);
    start({"cache.size=" + cache_size, "cache.memory_size=4MiB", "timeouts.origin_idle=200ms",
           "log.access=" + log.string()});
    EXPECT_TRUE(eventually([] { return metric("open_connections") == 0; }));
    expect_no_spinning();
    const std::size_t idle_descriptors =
        count_descriptors().first + 1;  // With the socket to the parser.
    get(fmt::format("http://{}/{}", site.endpoint().to_string(),
                    static_cast<int>(SoakSite::Kind::page)));

    const auto began = Steady::now();
    std::vector<Sample> samples;
    // A slow machine gets more rounds, until every kind of traffic has occurred.
    while (!HasFailure() &&
           (samples.size() < rounds || (samples.size() < 60 && !untried().empty()))) {
      run_round(duration / rounds);
      const Sample& sample = samples.emplace_back(take_sample(idle_descriptors));
      fmt::print(
          "{:5.0f} s: {:7} responses, {:5.1f} MiB, parser {:4.1f} MiB, {} + {} descriptors\n",
          Seconds(Steady::now() - began).count(), counters.responses.load(), in_mib(sample.memory),
          in_mib(sample.parser_memory), idle_descriptors, sample.store_files);
      std::fflush(stdout);
    }
    print_totals(Steady::now() - began);
    EXPECT_THAT(untried(), testing::IsEmpty());
    EXPECT_EQ(metric("cache_disk_errors_total") + metric("log_dropped_lines_total") +
                  metric("analysis_restarts_total"),
              0);
    stop();
    EXPECT_THAT(lines_of(sepia->errors(), "Z warning: "), testing::IsEmpty());
    EXPECT_THAT(lines_of(sepia->errors(), "Z error: "), testing::IsEmpty());
    return samples;
  }

  static void expect_flat(const std::vector<Sample>& samples) {
    const auto expect_no_growth = [&](const char* name, auto figure, std::uint64_t noise) {
      const std::uint64_t middle = median_in_third(samples, 2, figure);
      const std::uint64_t last = median_in_third(samples, 3, figure);
      fmt::print("{}: {} in the middle third, {} in the last\n", name, middle, last);
      EXPECT_LE(last, middle + middle / 10 + noise) << name;
    };
    expect_no_growth("bytes of memory", &Sample::memory, 2 * kMiB);
    expect_no_growth("bytes of the parser's memory", &Sample::parser_memory, kMiB);
    expect_no_growth("open files of the store", &Sample::store_files, 8);
  }

  const std::uint64_t seed = stress_setting("SEED", 1);
  const double share = static_cast<double>(stress_setting("CPU_PERCENT", 100)) / 100;
  const std::filesystem::path log = directory / "access.log";
  std::mt19937_64 seeds{seed};
  SoakSite site{seed};
  SoakClient::Counters counters;
  int reloads = 0;
};

TEST_F(Soak, EveryBodyIsRightAndNoDescriptorLeaks) {
  run_rounds(3, 3s, "12MiB");
}

TEST_F(Soak, MemoryStaysFlat) {
  if (!kMemoryIsMeasurable) GTEST_SKIP() << "the sanitizer keeps freed memory";
  const auto samples = run_rounds(30, Seconds(stress_setting("SECONDS", 60)), "24MiB");
  if (!HasFailure()) expect_flat(samples);
}

}  // namespace
}  // namespace sepia::test
