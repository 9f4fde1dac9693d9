// Tests that responses are stored, and delivered whole, however little memory the fills have.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class FillMemory : public Scenario {
 protected:
  void SetUp() override { start({"cache.fill_memory=1MiB", "cache.size=1GiB"}); }

  // The origin sends `body` in three parts, and pauses before the second and the third.
  void send_in_parts(const std::string& path, const std::string& body, bool chunked) {
    origin.on(path, [=, this](const Message&, Wire& peer) {
      peer.send(fmt::format(
          "HTTP/1.1 200 OK\r\n{}{}\r\n\r\n", kForAMinute,
          chunked ? "Transfer-Encoding: chunked" : fmt::format("Content-Length: {}", body.size())));
      for (std::size_t part = 0; part < 3; ++part) {
        if (part > 0) origin.pause(std::to_string(part));
        const std::size_t from = part * body.size() / 3;
        const std::string bytes = body.substr(from, (part + 1) * body.size() / 3 - from);
        peer.send(chunked ? fmt::format("{:x}\r\n{}\r\n", bytes.size(), bytes) : bytes);
      }
      if (chunked) peer.send("0\r\n\r\n");
    });
  }

  bool fills_hold_at_most(std::uint64_t bytes) {
    return eventually([&] { return service().cache().memory_use().fills <= bytes; });
  }

  Message get_stored(const std::string& path) {
    return get(path, "Cache-Control: only-if-cached\r\n");
  }
};

TEST_F(FillMemory, ManySlowDownloadsOfEverySizeAreAllStored) {
  std::vector<std::string> bodies;
  std::vector<Wire> clients;
  for (const std::size_t size :
       {100 * kKiB + 1, 256 * kKiB, 700 * kKiB, kMiB, kMiB + 1, 2500 * kKiB}) {
    for (int i = 0; i < 6; ++i) {
      const std::string path = fmt::format("/{}", bodies.size());
      send_in_parts(path, bodies.emplace_back(pattern(size, bodies.size() + 1)), i % 2 == 0);
      clients.push_back(begin(path));
    }
  }
  for (Wire& client : clients) ASSERT_TRUE(client.readable_within(kWaitTimeout));
  for (const char* part : {"1", "2"}) {
    EXPECT_TRUE(fills_hold_at_most(kMiB));
    origin.resume(part);
  }
  for (std::size_t i = 0; i < clients.size(); ++i)
    EXPECT_TRUE(clients[i].read_message().body == bodies[i]) << i;
  settle();
  for (std::size_t i = 0; i < bodies.size(); ++i)
    EXPECT_TRUE(get_stored(fmt::format("/{}", i)).body == bodies[i]) << i;
  EXPECT_EQ(service().cache().stats().dropped_writes, 0U);
  EXPECT_TRUE(fills_hold_at_most(0));
}

TEST_F(FillMemory, DownloadsThatHangDoNotKeepOthersFromBeingStored) {
  const std::string hung = pattern(2 * kMiB);
  std::vector<Wire> clients;
  for (int i = 0; i < 30; ++i) {
    send_in_parts(fmt::format("/hung{}", i), hung, i % 2 == 0);
    ASSERT_TRUE(
        clients.emplace_back(begin(fmt::format("/hung{}", i))).readable_within(kWaitTimeout));
  }
  for (const std::size_t size : {kKiB, 500 * kKiB, 3 * kMiB}) {
    const std::string path = fmt::format("/{}", size);
    origin.on(path, response(200, kForAMinute, pattern(size)));
    get(path);
    EXPECT_TRUE(get_stored(path).body == pattern(size));
  }
  // A client that joins now reads the spilled bytes from the store.
  Wire late = begin("/hung1");
  EXPECT_THAT(late.read_head()["Cache-Status"], HasSubstr("collapsed"));
  EXPECT_TRUE(late.read(hung.size() / 3) == hung.substr(0, hung.size() / 3));
}

TEST_F(FillMemory, AFinishedBodyLeavesMemoryWhileItsClientStillReads) {
  const std::string body = pattern(24 * kMiB);
  origin.on("/a", response(200, kForAMinute, body));
  Wire client = begin("/a");
  ASSERT_TRUE(client.readable_within(kWaitTimeout));
  settle();
  EXPECT_TRUE(fills_hold_at_most(0));
  EXPECT_TRUE(client.read_message().body == body);
}

TEST_F(FillMemory, RevalidationsGoOnWhileDownloadsUseUpTheBackgroundFetches) {
  start({"limits.background_fetches=1", "cache.range_fill_size=1MiB"});
  origin.on("/a", response(200, "Cache-Control: max-age=1, stale-while-revalidate=60\r\n", "old"));
  get("/a");
  origin.on("/large", [this](const Message& request, Wire& peer) {
    if (!request.has("Range")) origin.pause("never");
    peer.send(response(206, std::string(kForAMinute) + "Content-Range: bytes 0-0/5000\r\n", "x"));
  });
  get("/large", "Range: bytes=0-0\r\n");
  ASSERT_TRUE(origin.await(3));

  clock.advance(2s);
  origin.on("/a", response(200, kForAMinute, "new"));
  EXPECT_EQ(get("/a").body, "old");
  EXPECT_TRUE(eventually([&] { return get("/a").body == "new"; }));
}

}  // namespace
}  // namespace sepia::test
