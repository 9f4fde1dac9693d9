// Tests that a download evicts only for the bytes that have arrived, and that the version it
// replaces stays until it is whole.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Reservations : public Scenario {
 protected:
  static constexpr std::size_t kSmallSize = 512 * kKiB;

  // Fills a cache of 64 MiB with objects that are each requested `requests` times.
  void fill_cache(const std::string& policy, int requests) {
    stop();
    std::filesystem::remove_all(directory / "cache");
    start({"cache.size=64MiB", "eviction.policy=" + policy, "cache.finish_abandoned=0"});
    origin.on("/small", response(200, kForAMinute, pattern(kSmallSize)));
    for (int round = 0; round < requests; ++round) {
      for (int i = 0; i < 102; ++i) get(fmt::format("/small?{}", i));
      settle();
    }
  }

  std::uint64_t stored_bytes() { return service().cache().stats().store.live_bytes; }

  std::uint64_t charged_bytes() {
    std::uint64_t sum = 0;
    for (const auto& partition : service().cache().stats().partitions) sum += partition.bytes;
    return sum;
  }

  // The origin announces `body`, and sends the first `size` bytes of it.
  static std::string start_of(const std::string& fields, const std::string& body,
                              std::size_t size) {
    const std::string whole = response(200, fields, body);
    return whole.substr(0, whole.size() - body.size() + size);
  }
};

TEST_F(Reservations, CancelledDownloadsEvictOnlyWhatTheyReceived) {
  origin.on("/large", start_of(std::string(kForAMinute), pattern(30 * kMiB), 2 * kMiB));
  for (const char* policy : {"sepia", "lru"}) {
    fill_cache(policy, 1);
    const std::uint64_t before = stored_bytes();
    for (int i = 0; i < 2; ++i) {
      Wire client = begin("/large");
      client.read_head();
      client.read(2 * kMiB);
      client.reset();
      settle();
    }
    EXPECT_GE(stored_bytes(), before - 3 * kMiB) << policy;
    EXPECT_LT(charged_bytes(), stored_bytes() + 256 * kKiB) << policy;
  }
}

TEST_F(Reservations, ABodyOfUnknownLengthIsJudgedAsItGrows) {
  fill_cache("sepia", 1);
  const std::uint64_t before = stored_bytes();
  const std::string body = pattern(30 * kMiB);
  origin.on(
      "/large",
      fmt::format("HTTP/1.1 200 OK\r\n{}Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{}\r\n0\r\n\r\n",
                  kForAMinute, body.size(), body));
  EXPECT_TRUE(get("/large").body == body);
  settle();
  EXPECT_EQ(service().cache().explain(origin.url("/large")).not_stored,
            http::NotStored::not_admitted);
  EXPECT_GE(stored_bytes(), before / 10 * 9);
}

TEST_F(Reservations, AFailedRefreshLeavesTheOldVersionToStandIn) {
  const std::string fields = "Cache-Control: max-age=60, stale-if-error=600\r\n";
  const std::string old = pattern(3 * kMiB, 1);
  origin.on("/a", response(200, fields, old));
  get("/a");
  settle();
  const std::uint64_t charged = charged_bytes();

  clock.advance(61s);
  origin.on("/a", [&](const Message&, Wire& peer) {
    peer.send(start_of(fields, pattern(6 * kMiB, 2), 5 * kMiB));
    origin.pause("cut");
    peer.close();
  });
  Wire client = begin("/a");
  EXPECT_TRUE(eventually([&] { return charged_bytes() >= charged + 2 * kMiB; }));
  origin.resume("cut");
  EXPECT_FALSE(client.read_message().complete);
  settle();
  EXPECT_EQ(charged_bytes(), charged);

  origin.on("/a", response(503, ""));
  EXPECT_TRUE(get("/a").body == old);

  origin.on("/a", response(200, fields, pattern(2 * kMiB, 3)));
  get("/a");
  settle();
  EXPECT_EQ(charged_bytes(), charged - kMiB);
}

TEST_F(Reservations, ANewVersionReplacesTheOldOneEvenIfBothDoNotFit) {
  start({"cache.size=128MiB"});
  for (const std::uint64_t version : {1, 2}) {
    const std::string body = pattern(60 * kMiB, version);
    origin.on("/a", response(200, kForAMinute, body));
    get("/a", "Cache-Control: no-cache\r\n");
    settle();
    EXPECT_TRUE(get("/a", "Cache-Control: only-if-cached\r\n").body == body);
  }
}

}  // namespace
}  // namespace sepia::test
