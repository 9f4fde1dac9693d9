// Runs `sepia stats`, `explain`, `purge` and `health` against a running proxy, and checks its
// /metrics with promtool.

#include <csignal>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/process.hpp"

namespace sepia::test {
namespace {

using testing::HasSubstr;

// These tests run in their own network namespace, so they can use the default ports and listen on
// every address.
class AdminCommands : public testing::Test {
 protected:
  void SetUp() override {
    origin.on("", response(200, "Cache-Control: max-age=600\r\n", "0123456789"));
  }

  void serve(std::vector<std::string> flags = {"--admin-listen", "127.0.0.1:3129"}) {
    flags.insert(flags.end(), {"--set", "dns.servers=127.0.0.1:9"});
    proxy.emplace(directory / "cache", flags);
    proxy->announced("admin listener on http://");
  }

  static Finished command(std::vector<std::string> words,
                          const std::vector<std::string>& environment = {}) {
    words.insert(words.begin(), SEPIA_BINARY);
    return run(words, environment);
  }
  static bool eventually_prints(const std::vector<std::string>& words, std::string_view text) {
    return eventually([&] { return command(words).output.find(text) != std::string::npos; });
  }
  static void expect_failure(const Finished& finished, const std::string& message) {
    EXPECT_EQ(finished.status, 1);
    EXPECT_THAT(finished.errors, HasSubstr(message));
    EXPECT_EQ(std::ranges::count(finished.errors, '\n'), 1) << finished.errors;
  }

  NetworkNamespace network;
  TempDir directory;
  Origin origin;
  std::optional<SepiaProcess> proxy;
};

TEST_F(AdminCommands, StatsExplainAndPurgeWorkWithNoSettings) {
  origin.on("/mine", response(200, "Cache-Control: private\r\n", "x"));
  serve();
  const std::string odd = "/a%20b?x=1&y=[2,3]+\xff";
  for (const std::string& path : std::vector<std::string>{odd, "/d/1", "/d/2", "/e", "/mine"}) {
    proxy->get(origin.url(path));
  }
  ASSERT_TRUE(eventually_prints({"stats", "--json"}, R"("admitted":4,)"));
  proxy->get(origin.url(odd));

  EXPECT_TRUE(eventually_prints({"stats"}, "1 of 6 (hit ratio 16.7%)"));
  EXPECT_THAT(command({"stats"}).output,
              testing::AllOf(HasSubstr("Traffic\n  Net saving      10 B (19.6% of all 51 B,"),
                             HasSubstr("Dropped writes  0"), HasSubstr(" of a budget of ")));
  EXPECT_THAT(command({"explain", origin.url(odd)}).output,
              testing::AllOf(HasSubstr("Stored."), HasSubstr("200, 10 B"), HasSubstr("Value")));
  EXPECT_THAT(command({"explain", origin.url("/mine")}).output,
              HasSubstr("Not stored: the response said private"));
  EXPECT_EQ(command({"purge", origin.url(odd)}, {"http_proxy=http://127.0.0.1:9"}).output,
            "Purged 1 object.\n");
  EXPECT_THAT(command({"explain", origin.url(odd), "--json"}).output,
              HasSubstr(R"("stored":false)"));
  EXPECT_EQ(command({"purge", "--prefix", origin.url("/d/")}).output, "Purged 2 objects.\n");
  EXPECT_EQ(command({"purge", "--host", "127.0.0.1"}).output, "Purged 1 object.\n");

  expect_failure(command({"explain", "example.org"}), "is not a URL");
  expect_failure(command({"purge"}), "exactly one of");
  expect_failure(command({"purge", origin.url(), "--host", "a.test"}), "exactly one of");
}

TEST_F(AdminCommands, StatsShowALossWhenAPrefetchGoesUnused) {
  origin.on("/page", response(200, "Cache-Control: max-age=600\r\nContent-Type: text/html\r\n",
                              "<img src='/unused'/>"));
  serve({"--admin-listen", "127.0.0.1:3129", "--set", "prefetch.enabled=true"});
  proxy->get(origin.url("/page"));
  EXPECT_TRUE(eventually_prints({"stats"}, "Net saving      -10 B (-50.0% of all 20 B,"));
}

TEST_F(AdminCommands, ExplainSaysHowMuchOfAFileIsStored) {
  origin.on("/big", response(206,
                             "Cache-Control: max-age=600\r\nETag: \"1\"\r\n"
                             "Content-Range: bytes 0-1048575/104857600\r\n",
                             std::string(std::size_t{1} << 20, 'x')));
  serve();
  proxy->get(origin.url("/big"), "Range: bytes=0-1048575\r\n");
  EXPECT_TRUE(eventually_prints({"explain", origin.url("/big")}, "1 MiB of 100 MiB stored"));
  EXPECT_THAT(command({"explain", origin.url("/big")}).output, HasSubstr("Stored in part."));
}

TEST_F(AdminCommands, CommandsExplainAWrongListenerAddress) {
  expect_failure(command({"health"}), "nothing is listening on 127.0.0.1:3129");
  expect_failure(command({"stats"}, {"SEPIA_ADMIN_LISTEN=127.0.0.1:9"}), "on 127.0.0.1:9;");
  expect_failure(command({"stats", "--set", "admin.listen=none"}), "no listener");
  const std::string other = origin.endpoint().to_string();
  expect_failure(command({"stats", "--admin-listen", other}), "is not Sepia's admin listener");
  origin.on("/healthz", response(503, "", "stopping\n"));
  expect_failure(command({"health", "--admin-listen", other}), "status 503: stopping");
  origin.on("/healthz", [](const Message&, Wire& peer) { peer.close(); });
  expect_failure(command({"health", "--admin-listen", other}), "no whole answer");
}

TEST_F(AdminCommands, CommandsNeedNoneOfTheProxysFiles) {
  serve({"--admin-listen", "0.0.0.0:4000", "--set", "admin.token=secret"});
  const std::vector<std::string> environment{"SEPIA_CONFIG=" + directory
                                                                   .write("sepia.toml", R"(
    admin = {listen = "0.0.0.0:4000", token_file = "token"}
    auth.htpasswd = "missing"
    access.rules = [{action = "deny", domains_file = "missing"}]
    dns.hosts_file = "missing"
    eviction.subjects_file = "missing"
    tls = {ca_dir = "missing", intercept = ["a.test"], upstream_ca_file = "missing"}
    pac.file = "missing")")
                                                                   .string()};

  const Finished health = command({"health"}, environment);
  EXPECT_EQ(health.status, 0) << health.errors;
  EXPECT_EQ(health.output, "ok\n");
  expect_failure(command({"stats"}, environment), "admin.token_file");
  EXPECT_EQ(command({"stats"}, {environment[0], "SEPIA_ADMIN_TOKEN=secret"}).status, 0);
  directory.write("token", "wrong\n");
  expect_failure(command({"stats"}, environment), "refused the token");
  directory.write("token", "secret\n");
  EXPECT_EQ(command({"stats"}, environment).status, 0);
  expect_failure(command({"stats", "--admin-listen", "127.0.0.1:4000"}), "needs a token");
}

TEST_F(AdminCommands, AReloadCannotLeaveAnOpenListenerWithoutAToken) {
  const auto file = directory.write("sepia.toml", R"(admin = {listen="0.0.0.0:3129", token="a"})");
  Process server({SEPIA_BINARY, "serve", "--config", file, "--cache-dir", directory / "cache"});
  ASSERT_TRUE(eventually_prints({"health"}, "ok"));
  directory.write("sepia.toml", "");
  server.signal(SIGHUP);
  ASSERT_TRUE(eventually([&] { return server.errors().find("reload") != std::string::npos; }));
  EXPECT_THAT(server.errors(), HasSubstr("needs admin.token"));
  expect_failure(command({"stats"}), "needs a token");
}

TEST_F(AdminCommands, ATakenPortIsFoundBeforeTheStoreIsOpened) {
  const std::string taken = origin.endpoint().to_string();
  expect_failure(command({"serve", "--admin-listen", taken, "--cache-dir", directory / "cache"}),
                 "admin.listen: cannot listen on " + taken);
  EXPECT_FALSE(std::filesystem::exists(directory / "cache"));
}

TEST_F(AdminCommands, HealthFailsWhileTheProxyDrains) {
  origin.on("/slow", [&](const Message&, Wire& peer) {
    origin.pause("answer");
    peer.send(response(200, "", "late"));
  });
  serve({"--admin-listen", "127.0.0.1:3129", "--set", "timeouts.shutdown=30s"});
  Wire client = Wire::connect(proxy->endpoint());
  client.send(request("GET", origin.url("/slow")));
  ASSERT_TRUE(origin.await(1));
  proxy->signal(SIGTERM);
  EXPECT_TRUE(eventually(
      [&] { return command({"health"}).errors.find("503: stopping") != std::string::npos; }));
  origin.resume("answer");
  EXPECT_EQ(client.read_message().body, "late");
  client.close();
  EXPECT_EQ(proxy->wait(), 0);
}

TEST_F(AdminCommands, MetricsPassPromtoolAndAreAllDocumented) {
  origin.on("/mine", response(200, "Cache-Control: private\r\n", "x"));
  serve({"--admin-listen", "127.0.0.1:3129", "--access-log", "/dev/full"});
  for (const char* path : {"/a", "/a", "/mine"}) proxy->get(origin.url(path));
  proxy->get("http://127.0.0.1:4000/refused");

  std::string metrics;
  ASSERT_TRUE(eventually([&] {
    Wire scraper = Wire::connect(*Endpoint::parse("127.0.0.1:3129"));
    scraper.send("GET /metrics HTTP/1.0\r\n\r\n");
    metrics = scraper.read_message().body;
    return metrics.find("sepia_log_dropped_lines_total{log=\"access\"} 4\n") != std::string::npos;
  })) << metrics;
  EXPECT_THAT(metrics, HasSubstr("\nsepia_cache_objects 1\n"));
  EXPECT_THAT(metrics, HasSubstr("sepia_log_dropped_lines_total{log=\"diagnostics\"} 0\n"));

  const Finished check =
      run({"sh", "-c", R"(promtool check metrics <"$0")", directory.write("metrics", metrics)});
  EXPECT_EQ(check.status, 0) << check.output << check.errors;

  const std::string manual = read_file(SEPIA_SOURCE_DIR "/docs/reference/admin.md") +
                             read_file(SEPIA_SOURCE_DIR "/docs/reference/logs.md");
  std::istringstream lines(metrics);
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with("# TYPE ")) continue;
    const std::string name = line.substr(7, line.rfind(' ') - 7);
    EXPECT_NE(manual.find(fmt::format("`{}`", name)), std::string::npos) << name;
  }
}

}  // namespace
}  // namespace sepia::test
