// Tests how the real binary behaves when it runs out of file descriptors, and that it recovers
// afterwards.

#include <csignal>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <sys/resource.h>

#include "load_fixture.hpp"
#include "support/name_server.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::HasSubstr;

class NoDescriptors : public LoadTest {
 protected:
  void SetUp() override {
    origin.on("", [](const Message& request, Wire& peer) {
      peer.send(response(200, std::string(kStorable) + "Connection: close\r\n", request.target()));
    });
  }

  // Lowers the limit so that Sepia keeps its open descriptors but cannot open any more.
  void exhaust_descriptors() {
    ASSERT_EQ(::prlimit(sepia->pid(), RLIMIT_NOFILE, nullptr, &original_limit_), 0);
    const rlimit none{3, original_limit_.rlim_max};
    ASSERT_EQ(::prlimit(sepia->pid(), RLIMIT_NOFILE, &none, nullptr), 0);
  }
  void restore_descriptors() {
    ASSERT_EQ(::prlimit(sepia->pid(), RLIMIT_NOFILE, &original_limit_, nullptr), 0);
  }

  static Message ask(Wire& client, const std::string& url) {
    client.send(request("GET", url));
    return client.read_message();
  }

  // Returns a connection that Sepia has accepted, and on which /stored has been fetched and cached.
  Wire established_client() {
    Wire client = connect();
    EXPECT_EQ(ask(client, origin.url("/stored")).body, "/stored");
    return client;
  }

 private:
  rlimit original_limit_{};
};

TEST_F(NoDescriptors, NewClientsWaitHitsAreServedAndMissesGet503) {
  start();
  Wire client = established_client();
  Wire tunnel_client = established_client();
  exhaust_descriptors();
  Wire waiting = connect();
  waiting.send(request("GET", origin.url("/stored")));
  Wire admin_waiting = Wire::connect(*Endpoint::parse(kAdmin));
  admin_waiting.send(request("GET", "/healthz"));
  EXPECT_TRUE(says("cannot accept connections for now: Too many open files"));
  fmt::print("{:.2f}% of a core while stuck\n", 100 * expect_no_spinning());

  EXPECT_TRUE(is_hit(ask(client, origin.url("/stored"))));
  const Message miss = ask(client, origin.url("/new"));
  EXPECT_EQ(miss.status(), 503);
  EXPECT_THAT(miss["Cache-Status"], HasSubstr("out-of-resources"));
  tunnel_client.send(request("CONNECT", origin.endpoint().to_string()));
  EXPECT_EQ(tunnel_client.read_message().status(), 503);

  restore_descriptors();
  EXPECT_EQ(waiting.read_message().body, "/stored");
  EXPECT_EQ(admin_waiting.read_message().status(), 200);
  EXPECT_EQ(get(origin.url("/new")).body, "/new");
  EXPECT_EQ(lines_of(sepia->errors(), "cannot accept").size(), 1U);
  // A sanitizer's leak check at the exit needs descriptors of its own.
  if (kMemoryIsMeasurable) exhaust_descriptors();
  sepia->signal(SIGTERM);
  EXPECT_EQ(sepia->wait(), 0) << sepia->errors();
}

TEST_F(NoDescriptors, ALowLimitRefusesNewClientsWhileAcceptedOnesCanStillFetch) {
  start({}, {"prlimit", "--nofile=256"});
  std::vector<Wire> tunnels;
  int status = 200;
  while (status == 200 && tunnels.size() < 200) {
    Wire& client = tunnels.emplace_back(connect());
    client.send(request("CONNECT", origin.endpoint().to_string()));
    const Message reply = client.read_head();
    status = reply.status();
    if (status != 200) EXPECT_THAT(reply["Cache-Status"], HasSubstr("too-many-connections"));
  }
  EXPECT_EQ(tunnels.size(), 64U + 1);
  EXPECT_EQ(ask(tunnels.front(), "/inside").body, "/inside");
  EXPECT_TRUE(reload_settings());
  tunnels.clear();
  EXPECT_TRUE(eventually([&] { return get(origin.url()).status() == 200; }));
}

TEST_F(NoDescriptors, DnsLookupsWorkAsSoonAsDescriptorsAreFree) {
  NameServer names;
  start({names.setting(), "dns.negative_ttl=1h"});
  const std::string url = fmt::format("http://good.test:{}/a", origin.endpoint().port);
  Wire client = established_client();
  exhaust_descriptors();
  EXPECT_EQ(ask(client, url).status() / 100, 5);
  expect_no_spinning();
  restore_descriptors();
  EXPECT_EQ(get(url).body, "/a");
}

TEST_F(NoDescriptors, DownloadsFinishAndTheStoreResumesAndLosesNothing) {
  const std::string large = pattern(20 * kMiB);
  // The download then needs a new file before it ends.
  const std::vector<std::string> small_cache{"cache.size=1GiB"};
  const std::string old = pattern(2 * kMiB, 2);
  origin.on("/old", response(200, std::string(kStorable) + "Connection: close\r\n", old));
  origin.on("/large", [&](const Message&, Wire& peer) {
    origin.pause("answer");
    peer.send(response(200, kStorable, large));
  });
  start(small_cache);
  EXPECT_TRUE(get(origin.url("/old")).body == old);
  stop();

  start(small_cache);
  Wire client = connect();
  client.send(request("GET", origin.url("/large")));
  ASSERT_TRUE(origin.await(2));
  exhaust_descriptors();
  origin.resume("answer");
  EXPECT_TRUE(client.read_message().body == large);
  EXPECT_TRUE(says("Too many open files")) << sepia->errors();
  // A RocksDB table file that is not open yet cannot be read now.
  const Message during = ask(client, origin.url("/old"));
  EXPECT_TRUE(during.body == old || during.status() == 503) << during.head;
  expect_no_spinning();

  restore_descriptors();
  EXPECT_TRUE(eventually([] { return metric("cache_disk_failed") == 0; })) << sepia->errors();
  EXPECT_EQ(get(origin.url("/later")).body, "/later");
  stop();
  start(small_cache);
  EXPECT_TRUE(is_hit(get(origin.url("/later"))));
  const Message after = get(origin.url("/old"));
  EXPECT_TRUE(is_hit(after) && after.body == old) << after.head;
  EXPECT_TRUE(get(origin.url("/large")).body == large);
}

TEST_F(NoDescriptors, AReloadReportsItsFailureAndLogRotationIsRetried) {
  const auto log = directory / "access.log";
  start({"log.access=" + log.string()});
  Wire client = established_client();
  exhaust_descriptors();
  EXPECT_FALSE(reload_settings());
  EXPECT_TRUE(says("Too many open files"));
  std::filesystem::rename(log, directory / "rotated");
  sepia->signal(SIGUSR1);
  EXPECT_TRUE(says("still writing to the old file"));
  EXPECT_TRUE(is_hit(ask(client, origin.url("/stored"))));
  EXPECT_TRUE(eventually([&] { return lines_of(read_file(directory / "rotated")).size() == 2; }));
  expect_no_spinning();

  restore_descriptors();
  EXPECT_TRUE(eventually([&] {
    ask(client, origin.url("/stored"));
    return !read_file(log).empty();
  }));
  EXPECT_EQ(lines_of(sepia->errors(), "still writing to the old file").size(), 1U);
  EXPECT_TRUE(reload_settings());
  EXPECT_EQ(metric("log_dropped_lines_total"), 0);
}

TEST_F(NoDescriptors, TheHtmlParserStartsOnceDescriptorsAreFree) {
  const std::string page =
      response(200, std::string(kStorable) + "Content-Type: text/html\r\n", "<p>violin");
  origin.on("/page", [&](const Message&, Wire& peer) {
    origin.pause("answer");
    peer.send(page);
  });
  start();
  Wire client = connect();
  client.send(request("GET", origin.url("/page")));
  ASSERT_TRUE(origin.await(1));
  exhaust_descriptors();
  origin.resume("answer");
  EXPECT_EQ(client.read_message().body, "<p>violin");
  EXPECT_TRUE(says("pages go unanalysed for 1s"));

  restore_descriptors();
  std::this_thread::sleep_for(1100ms);
  EXPECT_EQ(get(origin.url("/page?2")).body, "<p>violin");
  EXPECT_TRUE(eventually([] { return metric("analysis_pages_total{result=\"analysed\"}") == 1; }));
  EXPECT_EQ(metric("analysis_pages_total{result=\"failed\"}"), 1);
}

}  // namespace
}  // namespace sepia::test
