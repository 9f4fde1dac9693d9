// Sends the same requests through the running proxy and through `sepia simulate`, and checks that
// their hit ratios agree, also under the settings that the simulator recommends.

#include <atomic>
#include <cmath>
#include <random>

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

// What the store charges besides a body: 200 bytes, and the URL and head of the responses here.
constexpr const char* kReplayOverhead = "360";

// The paths to request. Each gives its object's number and size. Popularity follows Zipf's law,
// and sizes run from 256 bytes to 64 KiB, evenly on a logarithmic scale.
std::vector<std::string> generate_trace() {
  constexpr int kObjects = 1500;
  constexpr int kRequests = 4000;
  std::mt19937 random(1);
  std::vector<std::string> objects;
  std::vector<double> weights;
  for (int rank = 1; rank <= kObjects; ++rank) {
    const double size = std::exp2(std::uniform_real_distribution(8.0, 16.0)(random));
    objects.push_back(fmt::format("/{}/size-{:.0f}", rank, size));
    weights.push_back(std::pow(rank, -0.8));
  }
  std::discrete_distribution<std::size_t> pick(weights.begin(), weights.end());
  std::vector<std::string> trace(kRequests);
  for (std::string& path : trace) path = objects[pick(random)];
  return trace;
}

class Replay : public testing::TestWithParam<const char*> {};

TEST_P(Replay, TheLiveHitRatioIsWithinOnePointOfTheSimulators) {
  Origin origin;
  origin.on("", [](const Message& request, Wire& peer) {
    const auto size = static_cast<std::size_t>(number_after(request.target(), {"size-"}));
    peer.send(response(200, "Cache-Control: max-age=86400\r\n", std::string(size, 'x')));
  });
  const TempDir files;
  SepiaProcess sepia(files / "cache", {"--policy", GetParam(), "--cache-size", "2MiB"});

  const std::vector<std::string> trace = generate_trace();
  Wire client = Wire::connect(sepia.endpoint());
  std::string log;
  for (const std::string& path : trace) {
    client.send(request("GET", origin.url(path)));
    const Message reply = client.read_message();
    ASSERT_TRUE(reply.status() == 200 && reply.complete) << path;
    // Eviction runs up to 2 ms after a miss. Wait for it, or a fast client would overfill so small
    // a cache.
    if (!is_hit(reply)) settled_statistics(sepia);
    log += fmt::format("{}.000 0 127.0.0.1 TCP_MISS/200 {} GET {} - HIER_DIRECT/- -\n",
                       std::time(nullptr), reply.body.size(), origin.url(path));
  }
  const double live = 1 - static_cast<double>(origin.count()) / static_cast<double>(trace.size());

  const double capacity = number_after(statistics(sepia), {R"("cache":)", R"("capacity_bytes":)"});
  const std::string report = output_of(
      {SEPIA_BINARY, "simulate", files.write("trace.log", log), "--policy", GetParam(), "--size",
       fmt::format("{:.0f}", capacity), "--overhead", kReplayOverhead, "--json"});
  const double simulated = number_after(report, {R"("runs":)", R"("hit_ratio":)"});
  fmt::print("{}: live {:.4f}, simulated {:.4f}\n", GetParam(), live, simulated);
  EXPECT_NEAR(live, simulated, 0.01);
  EXPECT_GT(number_after(report, {R"("runs":)", R"("evictions":)"}), 500)
      << "the cache was hardly full";
}

INSTANTIATE_TEST_SUITE_P(Policies, Replay, testing::Values("lru", "gdsf", "sepia"),
                         [](const auto& policy) { return std::string(policy.param); });

class ReplayRanges : public testing::TestWithParam<const char*> {};

// The simulator reads the proxy's own JSON log, whose ranges overlap and cross the slices' edges.
TEST_P(ReplayRanges, TheLiveByteHitRatioIsWithinTwoPointsOfTheSimulators) {
  constexpr std::size_t kBlock = 50'000;
  constexpr std::size_t kBlocks = 80;
  const std::string body = pattern(kBlocks * kBlock);
  std::atomic<std::size_t> fetched = 0;
  Origin origin;
  origin.on("", [&](const Message& request, Wire& peer) {
    const auto first = static_cast<std::size_t>(number_after(request["Range"], {"="}));
    const auto last = static_cast<std::size_t>(number_after(request["Range"], {"-"}));
    fetched += last + 1 - first;
    peer.send(response(
        206,
        fmt::format(
            "Cache-Control: max-age=86400\r\nETag: \"1\"\r\nContent-Range: bytes {}-{}/{}\r\n",
            first, last, body.size()),
        body.substr(first, last + 1 - first)));
  });
  const TempDir files;
  SepiaProcess sepia(files / "cache",
                     {"--policy", GetParam(), "--cache-size", "8MiB", "--set", "log.format=json"});

  std::mt19937 random(1);
  std::size_t requested = 0;
  for (int i = 0; i < 800; ++i) {
    const std::size_t file = std::min(random() % 4, random() % 4);
    const std::size_t length = (1 + random() % 6) * kBlock;
    const std::size_t first = std::min(random() % kBlocks * kBlock, body.size() - length);
    const Message reply =
        sepia.get(origin.url(fmt::format("/{}", file)),
                  fmt::format("Range: bytes={}-{}\r\n", first, first + length - 1));
    ASSERT_TRUE(reply.status() == 206 && reply.body == body.substr(first, length));
    requested += length;
    settled_statistics(sepia);
  }
  const double live = 1 - static_cast<double>(fetched) / static_cast<double>(requested);
  const double capacity = number_after(statistics(sepia), {R"("cache":)", R"("capacity_bytes":)"});
  ASSERT_EQ(sepia.stop(), 0);

  const std::string report = output_of(
      {SEPIA_BINARY, "simulate", files.write("access.log", sepia.output()), "--policy", GetParam(),
       "--size", fmt::format("{:.0f}", capacity), "--overhead", kReplayOverhead, "--json"});
  const double simulated = number_after(report, {R"("runs":)", R"("byte_hit_ratio":)"});
  fmt::print("{}: live {:.4f}, simulated {:.4f}\n", GetParam(), live, simulated);
  EXPECT_NEAR(live, simulated, 0.02);
  EXPECT_EQ(number_after(report, {R"("range_bytes":)"}), requested);
  EXPECT_EQ(number_after(report, {R"("estimated_requests":)"}), 0);
  EXPECT_GT(number_after(report, {R"("runs":)", R"("evictions":)"}), 100)
      << "the cache was hardly full";
}

INSTANTIATE_TEST_SUITE_P(Policies, ReplayRanges, testing::Values("lru", "sepia"),
                         [](const auto& policy) { return std::string(policy.param); });

// The log is the proxy's own JSON. The large file takes more than half of the recommended size.
TEST(ReplayAdvice, TheProxyReachesTheRecommendedRunsFigures) {
  Origin origin;
  origin.on("/large", response(200, "Cache-Control: max-age=86400\r\n", pattern(4'000'000)));
  origin.on("", response(200, "Cache-Control: max-age=86400\r\n", "small"));
  const auto send_requests = [&](SepiaProcess& sepia) {
    for (int i = 0; i < 120; ++i) {
      const Message reply =
          sepia.get(origin.url(i % 20 == 0 ? "/large" : fmt::format("/{}", i % 7)));
      ASSERT_TRUE(reply.status() == 200 && reply.complete);
      if (!is_hit(reply)) settled_statistics(sepia);
    }
  };
  const TempDir files;
  SepiaProcess logging(files / "first", {"--set", "log.format=json"});
  send_requests(logging);
  ASSERT_EQ(logging.stop(), 0);

  const std::string table =
      output_of({SEPIA_BINARY, "simulate", files.write("access.log", logging.output()), "--policy",
                 "sepia", "--size", "50%,100%"});
  const std::size_t settings = table.find("# Recommended");
  ASSERT_NE(settings, std::string::npos) << table;
  EXPECT_EQ(lines_of(table, "Objects   8 ").size(), 1) << table;

  SepiaProcess advised(files / "second",
                       {"--config", files.write("sepia.toml", table.substr(settings))});
  const std::size_t before = origin.count();
  send_requests(advised);
  EXPECT_EQ(origin.count() - before, 8) << "each object is fetched once, as in the run\n" << table;
}

}  // namespace
}  // namespace sepia::test
