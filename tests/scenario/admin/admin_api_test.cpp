// Tests the admin listener over HTTP: stats, history, explain, purge and health, its access checks,
// and its behaviour when the disk fails or stalls.

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include "scenario/scenario.hpp"
#include "support/faulty_disk.hpp"

namespace sepia::test {
namespace {

// The value at a JSON pointer, as JSON. Throws if the body is not valid JSON, and so not UTF-8.
std::string json_at(const Message& reply, std::string_view pointer) {
  return boost::json::serialize(boost::json::parse(reply.body).at_pointer(pointer));
}

std::string json_quoted(std::string_view text) {
  return fmt::format("\"{}\"", text);
}

class AdminApi : public Scenario {
 protected:
  void SetUp() override { origin.on("", response(200, kForAMinute, "0123456789")); }

  Wire connect_to_admin() { return Wire::connect(*service().admin_endpoint()); }
  Wire begin_call(std::string_view method, std::string_view target, std::string_view fields = {},
                  std::string_view host = "localhost:3129") {
    Wire client = connect_to_admin();
    client.send(fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n{}\r\n", method, target, host, fields));
    return client;
  }
  Message call(std::string_view method, std::string_view target, std::string_view fields = {},
               std::string_view host = "localhost:3129") {
    return begin_call(method, target, fields, host).read_message();
  }
  Message stats(std::string_view fields = {}) { return call("GET", "/api/v1/stats", fields); }
  Message explain(std::string_view path) {
    return call("GET", "/api/v1/explain?url=" + origin.url(path));
  }
  Message purge(const std::string& query) { return call("POST", "/api/v1/purge?" + query); }

  void store(std::initializer_list<std::string> urls) {
    for (const std::string& url : urls) ASSERT_EQ(get(url).status(), 200) << url;
    settle();
  }
  bool is_stored(const std::string& url) {
    return !service().cache().explain(url).variants.empty();
  }

  // A purge needs the disk only if the object has been written to it, which the restart ensures.
  void restart_with_one_object_on_disk() {
    store({"/a"});
    start({}, [&](config::Settings& settings) {
      settings.cache.store.env = disk.env();
      settings.cache.disk_timeout = 1h;
    });
    settle();
  }

  FaultyDisk disk;
};

TEST_F(AdminApi, StatsCountTrafficReasonsHostsAndTopics) {
  origin.on("/private", response(200, "Cache-Control: private\r\n", "12345"));
  origin.on("/page", response(200, "Cache-Control: max-age=60\r\nContent-Type: text/html\r\n",
                              "<title>Volcano</title><p>A volcano.</p>"));
  store({"/a", "/private", "/page"});
  store({"/a"});

  const Message reply = stats();
  EXPECT_EQ(reply["Content-Type"], "application/json");
  for (const auto& [pointer, expected] : std::map<std::string, std::string>{
           {"/traffic/net_saved_bytes", "10"},
           {"/traffic/all_bytes", "64"},
           {"/traffic/net_saved_share", "1.5625E-1"},
           {"/traffic/requests", "4"},
           {"/traffic/hits", "1"},
           {"/traffic/saved_bytes", "10"},
           {"/traffic/hit_ratio", "2.5E-1"},
           {"/traffic/results/miss", "3"},
           {"/cache/objects", "2"},
           {"/cache/pending", "0"},
           {"/cache/index_loaded", "true"},
           {"/cache/disk_failure", "null"},
           {"/cache/partitions/0/hits", "1"},
           {"/analysis", R"({"analysed":1,"failed":0,"shed":0,"restarts":0})"},
           {"/not_stored/0/reason", R"("private")"},
           {"/not_stored/0/explanation", R"("the response said private")"},
           {"/hosts/0/host", R"("127.0.0.1")"},
           {"/topics/0/word", R"("volcano")"},
       }) {
    EXPECT_EQ(json_at(reply, pointer), expected) << pointer;
  }
}

TEST_F(AdminApi, HistoryPutsTrafficInItsOwnStep) {
  store({"/a"});
  service().tick();
  clock.advance(20s);
  store({"/a"});
  service().tick();

  const Message hour = call("GET", "/api/v1/history");
  EXPECT_EQ(json_at(hour, "/step_seconds"), "10");
  EXPECT_EQ(json_at(hour, "/points/0/origin_bytes"), "10");
  EXPECT_EQ(json_at(hour, "/points/1/requests"), "0");
  EXPECT_EQ(json_at(hour, "/points/2/hits"), "1");
  EXPECT_EQ(json_at(call("GET", "/api/v1/history?span=day"), "/points/0/requests"), "2");
}

TEST_F(AdminApi, ExplainTellsWhatIsStoredAndWhyNot) {
  origin.on("/secret", response(200, "Cache-Control: no-store\r\n", "x"));
  store({"/a", "/secret"});
  clock.advance(70s);

  const Message stale = explain("/a");
  EXPECT_EQ(json_at(stale, "/stored"), "true");
  EXPECT_EQ(json_at(stale, "/variants/0/size_bytes"), "10");
  EXPECT_EQ(json_at(stale, "/variants/0/fresh"), "false");
  EXPECT_EQ(json_at(stale, "/variants/0/ttl_seconds"), "-10");
  EXPECT_THAT(json_at(stale, "/variants/0/standing/parts"), HasSubstr("\"name\""));
  EXPECT_EQ(json_at(explain("/secret"), "/not_stored/reason"), R"("no-store")");
  EXPECT_EQ(json_at(explain("/never"), "/stored"), "false");
}

TEST_F(AdminApi, BytesThatAreNotUtf8LeaveTheJsonValid) {
  origin.on("", response(200, "Cache-Control: max-age=60\r\nContent-Type: a/\xff\r\n", "x"));
  store({"/caf\xe9/\xc3\xa9/\xed\xa0\x80/\xc2\x9b+\xc3"});

  const Message reply = explain("/caf%E9/%C3%A9/%ED%A0%80/%C2%9B+%C3");
  EXPECT_EQ(json_at(reply, "/url"),
            json_quoted(origin.url("/caf%E9/\xc3\xa9/%ED%A0%80/%C2%9B+%C3")));
  EXPECT_EQ(json_at(reply, "/variants/0/content_type"), R"("a/%FF")");
}

TEST_F(AdminApi, PurgingAUrlRemovesItsVariantsAndNothingElse) {
  origin.on("/a", response(200, "Cache-Control: max-age=60\r\nVary: X-Kind\r\n", "x"));
  get("/a", "X-Kind: other\r\n");
  store({"/a", "/ab"});

  EXPECT_EQ(json_at(purge("url=HTTP" + origin.url("/a%23fragment").substr(4)), "/purged"), "2");
  EXPECT_THAT(get("/a")["Cache-Status"], HasSubstr("fwd="));
  EXPECT_THAT(get("/ab")["Cache-Status"], HasSubstr("hit"));
}

TEST_F(AdminApi, PurgeByPrefixAndByHost) {
  const auto hosts = directory.write("hosts", "127.0.0.1 a.test www.a.test a.test.b.test\n");
  start({"dns.hosts_file=" + hosts.string()});
  const auto url = [&](std::string_view host, std::string_view path) {
    return fmt::format("http://{}:{}{}", host, origin.endpoint().port, path);
  };
  store({url("a.test", "/x/1"), url("a.test", "/x/2"), url("a.test", "/y"),
         url("www.a.test", "/x/1"), url("a.test.b.test", "/x/1")});

  EXPECT_EQ(json_at(purge("prefix=http://a.test"), "/purged"), "0");
  EXPECT_EQ(json_at(purge("prefix=" + url("A.test", "/x/")), "/purged"), "2");
  EXPECT_TRUE(is_stored(url("a.test", "/y")));
  EXPECT_EQ(json_at(purge("host=A.TEST"), "/purged"), "1");
  EXPECT_TRUE(is_stored(url("www.a.test", "/x/1")));
  EXPECT_EQ(json_at(purge("host=.a.test"), "/purged"), "1");
  EXPECT_TRUE(is_stored(url("a.test.b.test", "/x/1")));
}

TEST_F(AdminApi, BadRequestsAreExplainedAndPurgeNothing) {
  store({"/a"});
  const std::string url = origin.url("/a");
  for (const std::string& query : std::vector<std::string>{
           "", "url", "prefix=", "host=", "host=.", "prefix=http://", "url=example.org/a", "all=1",
           fmt::format("url={}&b=2", url), "host=" + url, "url=%FF%00"}) {
    const Message reply = purge(query);
    EXPECT_EQ(reply.status(), 400) << query;
    EXPECT_THAT(json_at(reply, "/error"), HasSubstr("expected")) << query;
  }
  EXPECT_EQ(call("GET", "/api/v1/purge?url=" + url)["Allow"], "POST");
  EXPECT_EQ(call("POST", "/api/v1/purge?url=" + url, "Content-Length: 5\r\n").status(), 400);
  EXPECT_EQ(call("POST", "/api/v1/stats").status(), 405);
  EXPECT_EQ(call("GET", "/api/v1/history?span=year").status(), 400);
  EXPECT_EQ(call("GET", "/api/v2/stats").status(), 404);
  EXPECT_EQ(call("GET", "/" + std::string(100'000, 'a')).status(), 414);
  EXPECT_EQ(stats("X: " + std::string(100'000, 'a') + "\r\n").status(), 431);
  EXPECT_THAT(call("GET", url).body, HasSubstr("not its proxy port"));
  EXPECT_TRUE(is_stored(url));
}

TEST_F(AdminApi, AConnectionServesSeveralRequestsAndHeadHasNoBody) {
  Wire client = begin_call("HEAD", "/metrics");
  client.send("GET /healthz HTTP/1.0\r\n\r\n");
  EXPECT_NE(client.read_head()["Content-Length"], "0");
  const Message health = client.read_message();
  EXPECT_EQ(health.start_line, "HTTP/1.1 200 OK");
  EXPECT_EQ(health.body, "ok\n");
  EXPECT_TRUE(client.closed_by_peer());
}

TEST_F(AdminApi, WithoutATokenOnlyLoopbackNamesAreServed) {
  for (const char* host : {"localhost", "LOCALHOST:8000", "127.0.0.1:3129", "[::1]:3129"}) {
    EXPECT_EQ(call("GET", "/metrics", "", host).status(), 200) << host;
  }
  for (const char* host : {"rebound.test:3129", "127.0.0.1.rebound.test", "localhost.test",
                           "0.0.0.0:3129", "a.test@localhost", "localhost\r\nHost: a.test", ""}) {
    for (const char* path : {"/", "/metrics", "/api/v1/stats"}) {
      EXPECT_EQ(call("GET", path, "", host).status(), 403) << host << path;
    }
  }
  EXPECT_EQ(call("GET", "/healthz", "", "rebound.test").status(), 200);
  EXPECT_EQ(call("OPTIONS", "/healthz", "", "").status(), 200);
}

TEST_F(AdminApi, OtherPagesCanNeitherReadNorPurge) {
  store({"/a"});
  const std::string target = "/api/v1/purge?url=" + origin.url("/a");
  for (const char* fields :
       {"Origin: http://other.test\r\n", "Origin: null\r\n", "Origin: http://localhost:8000\r\n",
        "Sec-Fetch-Site: cross-site\r\n", "Sec-Fetch-Site: same-site\r\n"}) {
    EXPECT_EQ(call("POST", target, fields).status(), 403) << fields;
    EXPECT_EQ(stats(fields).status(), 403) << fields;
  }
  EXPECT_EQ(json_at(call("POST", target, "Origin: http://localhost:3129\r\n"), "/purged"), "1");
}

TEST_F(AdminApi, ATokenGuardsAllDataAndCanBeReloaded) {
  start({"admin.token=first"});
  for (const char* fields : {"", "Authorization: Bearer firs\r\n", "Authorization: first\r\n",
                             "Authorization: Bearer first1\r\n"}) {
    EXPECT_EQ(stats(fields).status(), 401) << fields;
    EXPECT_EQ(call("GET", "/metrics", fields).status(), 401) << fields;
    EXPECT_EQ(call("POST", "/api/v1/purge?host=a.test", fields).status(), 401) << fields;
  }
  EXPECT_EQ(call("GET", "/healthz").status(), 200);
  EXPECT_EQ(call("GET", "/", "", "cache.test").status(), 200);
  EXPECT_EQ(call("GET", "/metrics", "Authorization: bearer first\r\n", "cache.test").status(), 200);

  EXPECT_THAT(service().reload(settings_for({"admin.token=second"})), testing::IsEmpty());
  EXPECT_EQ(stats("Authorization: Bearer first\r\n").status(), 401);
  EXPECT_EQ(stats("Authorization: Bearer second\r\n").status(), 200);
}

TEST_F(AdminApi, TheProxyRefusesRequestsToTheBoundAdminPort) {
  EXPECT_EQ(get(fmt::format("http://{}/healthz", service().admin_endpoint()->to_string())).status(),
            403);
}

TEST_F(AdminApi, IdleConnectionsDoNotLockOutHealthChecks) {
  std::vector<Wire> silent;
  while (silent.size() < 200) silent.push_back(connect_to_admin());
  EXPECT_EQ(call("GET", "/healthz").status(), 200);
  EXPECT_TRUE(silent.front().readable_within(5s));
  EXPECT_FALSE(silent.back().readable_within(0ms));
}

TEST_F(AdminApi, AFailedDiskIsAWarningThatNamesNoPath) {
  restart_with_one_object_on_disk();
  disk.set(FaultyDisk::Fault::write_errors);
  EXPECT_EQ(json_at(purge("url=" + origin.url("/a")), "/durable"), "false");

  Message health;
  EXPECT_TRUE(eventually([&] { return (health = call("GET", "/healthz")).body != "ok\n"; }));
  EXPECT_EQ(health.status(), 200);
  EXPECT_EQ(health.body, "ok\nwarning: the disk cache has failed\n");
  EXPECT_TRUE(eventually([&] { return json_at(stats(), "/cache/disk_failure") != "null"; }));
  EXPECT_TRUE(eventually(
      [&] { return call("GET", "/metrics").body.find("disk_failed 1\n") != std::string::npos; }));
}

TEST_F(AdminApi, StuckPurgesDelayNeitherHealthNorStats) {
  restart_with_one_object_on_disk();
  disk.set(FaultyDisk::Fault::stalled_writes);
  const std::shared_ptr<void> clear_fault(nullptr,
                                          [&](void*) { disk.set(FaultyDisk::Fault::none); });
  Wire stuck = begin_call("POST", "/api/v1/purge?prefix=" + origin.url());
  ASSERT_TRUE(eventually([&] { return json_at(stats(), "/cache/objects") == "0"; }));
  std::vector<Wire> queued;
  while (queued.size() < 9) queued.push_back(begin_call("POST", "/api/v1/purge?host=a.test"));
  ASSERT_TRUE(eventually([&] {
    return std::ranges::any_of(queued, [](Wire& client) { return client.readable_within(0ms); });
  }));

  EXPECT_EQ(call("GET", "/healthz").status(), 200);
  EXPECT_EQ(stats().status(), 200);
  EXPECT_FALSE(stuck.readable_within(0ms));

  disk.set(FaultyDisk::Fault::none);
  EXPECT_EQ(json_at(stuck.read_message(), "/purged"), "1");
  std::map<int, int> statuses;
  for (Wire& client : queued) ++statuses[client.read_message().status()];
  EXPECT_EQ(statuses, (std::map<int, int>{{200, 8}, {503, 1}}));
}

}  // namespace
}  // namespace sepia::test
