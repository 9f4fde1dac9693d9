// A seeded property test: whatever happens to files that are stored in parts, every byte that a
// client gets belongs to the version, and to the offset, that its response names.

#include <deque>
#include <future>
#include <random>

#include "scenario/parts/range_origin.hpp"
#include "scenario/scenario.hpp"
#include "support/stress.hpp"

namespace sepia::test {
namespace {

class RandomRanges : public Scenario {
 protected:
  static constexpr std::size_t kSize = 5 * kMiB + 77;
  static constexpr std::size_t kFiles = 3;

  void SetUp() override {
    for (std::size_t i = 0; i < kFiles; ++i) {
      RangeOrigin& file = files.emplace_back(origin, fmt::format("/{}", i), kSize);
      file.on_request = [this](const Message&, RangeOrigin::Answer& answer) {
        std::mt19937_64 random(seed + origin_requests_++);
        if (random() % 8 == 0) answer.cut_after = random() % (2 * kMiB);
        if (random() % 10 == 0) answer.max_length = 1 + random() % kMiB;
        answer.ignores_range = random() % 40 == 0;
      };
    }
  }

  void make_request(std::mt19937_64& random) {
    const std::size_t number = random() % kFiles;
    const std::size_t offset = random() % 3 == 0 ? random() % 5 * kMiB : random() % kSize;
    const std::size_t length =
        std::min<std::size_t>(1 + random() % (std::size_t{4096} << random() % 11), kSize - offset);
    const bool wants_whole = random() % 12 == 0;
    Wire client = begin(
        fmt::format("/{}", number),
        wants_whole ? "" : fmt::format("Range: bytes={}-{}\r\n", offset, offset + length - 1));
    Message reply = client.read_head();
    ASSERT_THAT(reply.status(), testing::AnyOf(200, 206)) << reply.head;

    std::string_view expected = files[number].bytes(std::stoull(reply["ETag"].substr(2)));
    if (reply.status() == 206) {
      ASSERT_FALSE(wants_whole);
      ASSERT_THAT(reply["Content-Range"], testing::StartsWith(fmt::format("bytes {}-", offset)));
      expected = expected.substr(offset, std::stoull(reply["Content-Length"]));
    }
    if (random() % 6 == 0) {
      reply.body = client.read(random() % expected.size());
      client.reset();
    } else {
      client.read_body(reply);
      ++(reply.complete ? completed : cut_short);
    }
    ASSERT_TRUE(reply.complete ? expected == reply.body : expected.starts_with(reply.body))
        << reply.head;
    if (reply["Cache-Status"].find("hit") != std::string::npos) ++hits;
  }

  void run_client(std::uint64_t client_seed) {
    std::mt19937_64 random(client_seed);
    for (int i = 0; i < 30 && !HasFailure(); ++i) {
      const std::size_t file = random() % kFiles;
      const std::uint64_t event = random() % 60;
      if (event == 0) ++files[file].version;
      if (event == 1) service().cache().purge(origin.url(fmt::format("/{}", file)));
      if (event == 2) clock.advance(61s);
      make_request(random);
    }
  }

  const std::uint64_t seed = stress_setting("SEED", 1);
  std::deque<RangeOrigin> files;
  std::atomic<unsigned> completed = 0;
  std::atomic<unsigned> cut_short = 0;
  std::atomic<unsigned> hits = 0;

 private:
  std::atomic<std::uint64_t> origin_requests_ = 0;
};

TEST_F(RandomRanges, NeverGiveAWrongOrMixedByte) {
  SCOPED_TRACE(fmt::format("SEPIA_STRESS_SEED={}", seed));
  std::mt19937_64 random(seed);
  for (std::uint64_t round = 0; round < stress_setting("ROUNDS", 6); ++round) {
    // The cache is too small for the files, and each round restarts it.
    start({"cache.size=12MiB", "cache.finish_abandoned=1MiB", "timeouts.collapse=2s",
           round % 2 == 0 ? "cache.fill_memory=1MiB" : "cache.memory_size=0",
           round % 3 == 0 ? "eviction.policy=lru" : "eviction.policy=sepia"});
    std::vector<std::future<void>> clients;
    clients.reserve(4);
    for (int i = 0; i < 4; ++i)
      clients.push_back(
          std::async(std::launch::async, [this, own = random()] { run_client(own); }));
    for (auto& client : clients) client.get();
  }
  fmt::print("{} complete, {} cut short, {} hits\n", completed.load(), cut_short.load(),
             hits.load());
  EXPECT_GT(hits, 0U);
  // Only a file that changes under a response, or a relayed response that the origin cuts, ends
  // early.
  EXPECT_LT(cut_short, completed / 10);
}

}  // namespace
}  // namespace sepia::test
