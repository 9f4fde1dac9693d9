// Tests how the proxy uses the store: size limits, restarts, and downloads and hits during disk
// faults.

#include "sepia/util/hash.hpp"

#include "scenario/file_server.hpp"
#include "scenario/scenario.hpp"
#include "support/faulty_disk.hpp"

namespace sepia::test {
namespace {

// The cache against its budget and a failing disk.
class Storage : public Scenario {
 protected:
  using Fault = FaultyDisk::Fault;

  void TearDown() override {
    disk.set(Fault::none);
    Scenario::TearDown();
  }
  void start_on_faulty_disk(const std::vector<std::string>& settings = {}) {
    start(settings, [&](config::Settings& all) { all.cache.store.env = disk.env(); });
    settle();
  }
  bool is_stored(const std::string& path) {
    return !service().cache().explain(origin.url(path)).variants.empty();
  }
  // Whether the policy and the store agree on what is stored, within the capacity.
  void expect_consistent() {
    settle();
    const cache::Stats stats = service().cache().stats();
    std::uint64_t objects = 0;
    for (const auto& partition : stats.partitions) objects += partition.objects;
    EXPECT_EQ(objects, stats.store.objects);
    EXPECT_LE(stats.store.live_bytes, stats.capacity);
  }

  FaultyDisk disk;
  const std::string storable = "Cache-Control: max-age=60\r\nETag: \"v1\"\r\n";
};

TEST_F(Storage, ThePolicyAndTheStoreAgreeUnderConcurrentChurn) {
  start({"cache.size=12MiB", "cache.memory_size=1MiB"});
  const auto size_of = [](std::size_t object) {
    return object % 10 == 0 ? 1200 * kKiB + object : object * 3000;
  };
  origin.on("/a", [=](const Message& request, Wire& peer) {
    const std::size_t object = std::stoul(request.target().substr(3));
    const std::string body = request.method() == "GET" ? pattern(size_of(object), object) : "";
    if (object % 20 != 0) {
      peer.send(response(200, kForAMinute, body));
      return;
    }
    peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}\r\n{}", kForAMinute, body));
    peer.close();
  });
  {
    std::array<std::jthread, 4> clients;
    for (std::size_t seed = 0; seed < clients.size(); ++seed) {
      clients.at(seed) = std::jthread([&, seed] {
        for (std::size_t i = 0; i < 150; ++i) {
          const std::uint64_t draw = mix64(seed * 1000 + i);
          const std::size_t object = draw % 80;
          const std::string path = fmt::format("/a?{}", object);
          switch ((draw >> 32) % 10) {
            case 0:
              exchange(request("DELETE", origin.url(path)));
              break;
            case 1:
              begin(path, "Cache-Control: no-cache\r\n").reset();
              break;
            default:
              EXPECT_TRUE(get(path).body == pattern(size_of(object), object)) << path;
          }
        }
      });
    }
  }
  expect_consistent();
  start({"cache.size=4MiB", "eviction.policy=lru"});
  expect_consistent();
  EXPECT_GT(service().cache().stats().store.objects, 0U);
}

TEST_F(Storage, ABodyOfUnknownLengthLandsInTheClassOfItsSize) {
  const std::vector<std::size_t> sizes{100, 5000, 50'000, 500'000, 2'000'000};
  origin.on("/a", [](const Message& request, Wire& peer) {
    const std::string body = pattern(std::stoul(request.target().substr(3)));
    peer.send(fmt::format(
        "HTTP/1.1 200 OK\r\n{}Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{}\r\n0\r\n\r\n",
        kForAMinute, body.size(), body));
  });
  for (const std::size_t size : sizes) get(fmt::format("/a?{}", size));
  start();
  settle();
  const cache::Stats stats = service().cache().stats();
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    EXPECT_EQ(stats.store.classes.at(i).live_bytes, sizes[i]);
    EXPECT_EQ(stats.partitions.at(i).objects, 1U);
  }
}

TEST_F(Storage, ObjectsMayFillHalfTheCache) {
  start({"cache.size=8MiB"});
  origin.on("/half", response(200, storable, pattern(4 * kMiB)));
  origin.on("/more", response(200, storable, pattern(4 * kMiB + 1)));
  EXPECT_THAT(get("/more")["Cache-Status"], HasSubstr("too-large"));
  get("/half");
  settle();
  EXPECT_TRUE(is_stored("/half"));
  EXPECT_FALSE(is_stored("/more"));
}

TEST_F(Storage, WorksWithoutAMemoryTier) {
  origin.on("/a", response(200, storable, "body"));
  get("/a");
  start({"cache.memory_size=0"});
  for (int i = 0; i < 2; ++i) EXPECT_EQ(tag_of("/a"), "TCP_HIT/200");
}

TEST_F(Storage, ADownloadFinishesWhenTheDiskFailsOrStalls) {
  const std::string body = pattern(48 * kMiB);
  origin.on("", response(200, kForAMinute, body));
  for (const Fault fault : {Fault::full, Fault::stalled_writes}) {
    disk.set(Fault::none);
    start_on_faulty_disk({"timeouts.disk=200ms"});
    Wire client = begin(fmt::format("/{}", static_cast<int>(fault)));
    disk.set(fault);
    EXPECT_TRUE(client.read_message().body == body);
  }
}

TEST_F(Storage, AnUnreadableObjectIsFetchedAgain) {
  origin.on("/a", response(200, storable, pattern(100'000)));
  get("/a");
  start_on_faulty_disk();
  disk.set(Fault::read_errors);
  EXPECT_EQ(tag_of("/a"), "TCP_SWAPFAIL_MISS/200");
  EXPECT_TRUE(get("/a").body == pattern(100'000));
}

TEST_F(Storage, AHitThatBecomesUnreadableIsFinishedFromTheOriginOnlyIfUnchanged) {
  const std::string body = pattern(32 * kMiB);
  for (const bool changed : {false, true}) {
    disk.set(Fault::none);
    start();  // Otherwise the store would wait before it retries the disk.
    const std::string path = changed ? "/changed" : "/same";
    origin.on(path, file_server(body, storable));
    get(path);
    start_on_faulty_disk({"cache.memory_size=1MiB"});
    if (changed) origin.on(path, file_server(pattern(body.size(), 2), "ETag: \"v2\"\r\n"));
    Wire client = begin(path);
    Message reply = client.read_head();
    disk.set(Fault::read_errors);
    client.read_body(reply);
    EXPECT_EQ(origin.last_request()["If-Range"], "\"v1\"");
    EXPECT_EQ(reply.complete, !changed);
    EXPECT_TRUE(body.starts_with(reply.body));
  }
}

TEST_F(Storage, APurgeByPrefixLastsOverARestart) {
  origin.on("", response(200, storable, "body"));
  for (const char* path : {"/x/1", "/x/2", "/y"}) get(path);
  const std::string prefix = origin.url("/x/");
  EXPECT_EQ(service()
                .cache()
                .purge_matching([&](std::string_view key) { return key.starts_with(prefix); })
                .objects,
            2U);
  expect_consistent();
  start();
  EXPECT_FALSE(is_stored("/x/1") || is_stored("/x/2"));
  EXPECT_TRUE(is_stored("/y"));
}

TEST_F(Storage, OnlySharedPagesAreAnalysedAndWhatIsLearnedSurvivesARestart) {
  const std::string page = "<html lang=en><p>volcano volcano volcano lava";
  origin.on("/private",
            response(200, "Content-Type: text/html\r\nCache-Control: private\r\n", page));
  origin.on("/public", response(200, "Content-Type: text/html\r\n" + storable, page));
  // The child starts so slowly that the summary comes after the policy's decision.
  const auto slow_child =
      directory.write("child", "#!/bin/sh\n/bin/sleep 1\nexec " SEPIA_BINARY " \"$@\"\n");
  std::filesystem::permissions(slow_child, std::filesystem::perms::owner_all);
  start({}, [&](config::Settings& all) { all.cache.analysis.program = slow_child; });
  for (const char* path : {"/private", "/public", "/public", "/public"}) {
    get(path);
    settle();
  }
  EXPECT_EQ(service().cache().stats().analysis.analysed, 1U);
  const auto standing = [&] {
    return service().cache().explain(origin.url("/public")).variants.at(0).standing->value;
  };
  const double before = standing();

  start();
  settle();
  EXPECT_NEAR(standing(), before, before * 0.01);
  get("/public");
  settle();
  EXPECT_EQ(service().cache().stats().topics.at(0).word, "volcano");
  EXPECT_EQ(service().cache().stats().analysis.analysed, 0U);
}

TEST_F(Storage, AStalledReadCostsNoObject) {
  const std::string body = pattern(32 * kMiB);
  origin.on("/a", file_server(body, storable));
  get("/a");
  start_on_faulty_disk({"cache.memory_size=1MiB", "timeouts.disk=1s"});
  Wire client = begin("/a");
  Message reply = client.read_head();
  disk.set(Fault::stalled);
  client.read_body(reply);
  EXPECT_TRUE(reply.body == body);
  disk.set(Fault::none);
  EXPECT_TRUE(eventually([&] { return is_stored("/a"); }));
}

TEST_F(Storage, ADownloadThatIsNoLongerStoredOutlivesItsOriginConnection) {
  const std::string body = pattern(4 * kMiB);
  origin.on("/a",
            [=, this, serve = file_server(body, storable)](const Message& request, Wire& peer) {
              if (request.has("Range")) return serve(request, peer);
              const std::string whole = response(200, storable, body);
              peer.send(whole.substr(0, 1000));
              origin.pause("purged");
              peer.send(whole.substr(1000, 1000));
              peer.close();
            });
  Wire client = begin("/a");
  Message reply = client.read_head();
  service().cache().purge(origin.url("/a"));
  origin.resume("purged");
  client.read_body(reply);
  EXPECT_TRUE(reply.body == body);
}

}  // namespace
}  // namespace sepia::test
