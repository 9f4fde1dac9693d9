// Tests the loading of valid settings: their fields, the precedence of the sources, paths and the
// listing.

#include "sepia/eviction/subjects.hpp"

#include "fixture.hpp"

namespace sepia::config {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using Load = ConfigTest;

TEST_F(Load, SettingsReachTheirFields) {
  directory_.write("subjects", "http://a/\tSport\n");
  const Settings settings = load_text(R"(
    proxy = { listen = ["localhost:0", "[::]:80"], threads = 3, forwarded_for = true }
    admin = { listen = "0.0.0.0:9", token_file = "token" }
    cache = { size = "1.5 GiB", memory_size = 4096, max_object_size = "1MB", stale_on_error = 0 }
    eviction = { policy = "lsr", objective = "bytes", bounds = "4KiB", shares = [1, 2.5], subjects_file = "subjects" }
    analysis.enabled = false
    limits.variants = 4
    timeouts = { connect = "1s", origin_idle = "2s", dns = "3s", disk = "4s", origin = "5s" }
    log = { format = "json", level = "warning", access = "none" }
  )");
  EXPECT_THAT(settings.proxy.listen,
              ElementsAre(*Endpoint::parse("127.0.0.1:0"), *Endpoint::parse("[::]:80")));
  EXPECT_EQ(settings.proxy.threads, 3);
  EXPECT_TRUE(settings.proxy.forwarded_for);
  EXPECT_EQ(settings.admin.token, "hunter2");
  EXPECT_EQ(settings.cache.store.disk_budget, 1536 * kMiB);
  EXPECT_EQ(settings.cache.store.memory_budget, 4096);
  EXPECT_EQ(settings.cache.max_object_size, 1'000'000);
  EXPECT_EQ(settings.proxy.stale_on_error, 0s);
  EXPECT_EQ(settings.cache.eviction.objective, eviction::Objective::bytes);
  EXPECT_THAT(settings.cache.store.bounds, ElementsAre(4096));
  EXPECT_THAT(settings.cache.eviction.shares, ElementsAre(1, 2.5));
  EXPECT_EQ(settings.cache.eviction.subjects->find("http://a/b"), "Sport");
  EXPECT_FALSE(settings.cache.analyse_pages);
  EXPECT_EQ(settings.cache.max_variants, 4);
  EXPECT_EQ(settings.proxy.upstream.connect_timeout, 1s);
  EXPECT_EQ(settings.proxy.upstream.idle_timeout, 2s);
  EXPECT_EQ(settings.dns.timeout, 3s);
  EXPECT_EQ(settings.cache.disk_timeout, 4s);
  EXPECT_EQ(settings.proxy.timeouts.origin, 5s);
  EXPECT_EQ(settings.access_log.format, telemetry::LogFormat::json);
  EXPECT_EQ(settings.access_log.path, "none");
  EXPECT_EQ(settings.log_level, log::Level::warning);
}

TEST_F(Load, RulesKeepTheirOrder) {
  const proxy::Options options = load_text(R"(
    auth.htpasswd = "users"
    [[cache.rules]]
    pattern = '\.deb$'
    min = "1h"
    percent = 50
    [[access.rules]]
    action = "allow"
    users = "ana"
    ports = [443, "8000-8999"]
    [[access.rules]]
    action = "deny"
    domains_file = "blocked.txt"
  )")
                                     .proxy;
  ASSERT_EQ(options.url_rules.size(), 1);
  EXPECT_EQ(options.url_rules[0].pattern, "\\.deb$");
  EXPECT_EQ(options.url_rules[0].heuristic.min, 1h);
  EXPECT_EQ(options.url_rules[0].heuristic.share, 0.5);
  const auto& rules = options.access.rules;
  ASSERT_EQ(rules.size(), 2);
  EXPECT_TRUE(rules[0].allow);
  EXPECT_THAT(rules[0].users, ElementsAre("ana"));
  EXPECT_THAT(rules[0].ports,
              ElementsAre(testing::FieldsAre(443, 443), testing::FieldsAre(8000, 8999)));
  EXPECT_FALSE(rules[1].allow);
  EXPECT_EQ(rules[1].domains_file, directory_ / "blocked.txt");
}

TEST_F(Load, FlagsOverrideVariablesWhichOverrideTheFile) {
  sources_.environment = {"SEPIA_LIMITS_RANGES=2", "SEPIA_LIMITS_CONNECTIONS=2",
                          "SEPIA_LIMITS_VARIANTS="};
  sources_.overrides = {{"limits.connections", "3"}};
  const Settings settings = load_text("[limits]\nvariants = 1\nranges = 1\nconnections = 1");
  EXPECT_EQ(settings.cache.max_variants, 1);
  EXPECT_EQ(settings.proxy.limits.ranges, 2);
  EXPECT_EQ(settings.proxy.limits.connections, 3);
  EXPECT_THAT(to_toml(settings),
              testing::HasSubstr(fmt::format("ranges = 2  # SEPIA_LIMITS_RANGES\n"
                                             "variants = 1  # {}:2\nconnections = 3  # --set\n",
                                             sources_.file->string())));
}

TEST_F(Load, AVariableNamesTheFileUnlessAFlagDoes) {
  sources_.environment = {"SEPIA_CONFIG=" + directory_.write("a", "proxy.threads = 5").string()};
  EXPECT_EQ(load(sources_).proxy.threads, 5);
  EXPECT_EQ(load_text("").proxy.threads, 0);
}

TEST_F(Load, AValueIsTomlOrElseABareString) {
  const std::vector<std::array<std::string, 3>> cases{
      {"access.connect_ports", "[443, \"1-9\"]", R"([443, "1-9"])"},
      {"access.connect_ports", "443, 1-9", R"([443, "1-9"])"},
      {"access.connect_ports", "8443", "[8443]"},
      {"access.connect_ports", "", "[]"},
      {"proxy.listen", "[::1]:1,127.0.0.1:2", R"(["[::1]:1", "127.0.0.1:2"])"},
      {"access.contact", "Desk, room 4", R"("Desk, room 4")"},
      {"access.contact", "\"quoted\"", R"("quoted")"},
      {"access.contact", "0x10 # one", R"("0x10 # one")"},
      {"access.contact", "2024-01-01", R"("2024-01-01")"},
      {"limits.connections", "10_000", "10000"},
      {"cache.size", "2048", R"("2KiB")"},
      {"admin.listen", "none", R"("none")"},
      {"dns.servers", "192.0.2.1,::1,[::2],[::3]:5",
       R"(["192.0.2.1:53", "[::1]:53", "[::2]:53", "[::3]:5"])"},
      {"access.rules", R"([{action = "deny", ports = 25}])",
       R"([{ action = "deny", ports = [25] }])"}};
  for (const auto& [key, value, expected] : cases) {
    sources_.overrides = {{key, value}};
    EXPECT_EQ(shown(load(sources_), key), expected) << value;
  }
}

TEST_F(Load, PathsAreRelativeToWhereTheyWereGiven) {
  sources_.overrides = {{"log.access", "[1]", "--access-log"}};
  const Settings settings = load_text("cache.dir = 'cache'");
  EXPECT_EQ(settings.cache.store.directory, directory_ / "cache");
  EXPECT_EQ(settings.access_log.path, std::filesystem::current_path() / "[1]");
  EXPECT_EQ(load_text("cache.dir = '~/c'").cache.store.directory, "/home/ana/c");
}

TEST_F(Load, TheCacheDirectoryFollowsSystemdThenXdgThenHome) {
  for (const auto& [variable, expected] :
       {std::pair{"XDG_CACHE_HOME=relative", "/home/ana/.cache/sepia"},
        std::pair{"XDG_CACHE_HOME=/xdg", "/xdg/sepia"},
        std::pair{"CACHE_DIRECTORY=/var/cache/sepia:/other", "/var/cache/sepia"}}) {
    sources_.environment.emplace_back(variable);
    EXPECT_EQ(load(sources_).cache.store.directory, expected);
  }
}

TEST_F(Load, PrivateStandsForTheLocalNetworks) {
  const auto networks = load_text("access.allow = 'private'").proxy.access.allow;
  const auto admits = [&](const char* text) {
    return std::ranges::any_of(networks, [&](const Network& network) {
      return network.contains(*IpAddress::parse(text));
    });
  };
  for (const char* inside : {"10.1.1.1", "172.31.0.1", "192.168.0.1", "100.64.0.1", "fd00::1"}) {
    EXPECT_TRUE(admits(inside)) << inside;
  }
  for (const char* outside : {"172.32.0.1", "192.0.2.1", "2001:db8::1", "127.0.0.1"}) {
    EXPECT_FALSE(admits(outside)) << outside;
  }
}

TEST_F(Load, ReadsAParentAndWhatBypassesIt) {
  const auto parent_of = [&](std::string_view text) {
    return *load_text(fmt::format("upstream.parent = '{}'", text)).proxy.upstream.parent;
  };
  using testing::FieldsAre;
  EXPECT_THAT(parent_of("Proxy.example:8080"), FieldsAre("proxy.example", 8080, ""));
  // "a:b@c%"
  EXPECT_THAT(parent_of("http://a:b@c%25@[::1]:1/"), FieldsAre("::1", 1, "Basic YTpiQGMl"));

  const auto options =
      load_text("upstream.bypass = ['.a.org', '10.0.0.0/8', '::1']").proxy.upstream;
  EXPECT_THAT(options.bypass_domains, ElementsAre(".a.org"));
  EXPECT_THAT(options.bypass_networks,
              ElementsAre(*Network::parse("10.0.0.0/8"), *Network::parse("::1")));
}

TEST_F(Load, VariablesOfOtherProgramsAreIgnored) {
  sources_.environment = {"SEPIA_PORT=tcp://10.0.0.1:3128",
                          "SEPIA_SERVICE_HOST=10.0.0.1",
                          "SEPIA_ADMIN_PORT=tcp://10.0.0.1:3129",
                          "SEPIA_ADMIN_PORT_3129_TCP_ADDR=10.0.0.1",
                          "SEPIA_PROXY_SERVICE_PORT=3128",
                          "SEPIA_LOGO=x",
                          "malformed"};
  EXPECT_THAT(load(sources_).origins, testing::IsEmpty());
}

TEST_F(Load, NamesTheChangesThatNeedARestart) {
  const Settings running = load_text("cache.size = '1GiB'");
  EXPECT_THAT(needs_restart(running, load_text(R"(
    cache = { size = "1024MiB", stale_on_error = "1h" }
    access.allow = "private"
    admin.token = "new"
    log.level = "error")")),
              testing::IsEmpty());
  EXPECT_THAT(needs_restart(running, load_text("cache.size = 1073741825\nproxy.threads = 1")),
              ElementsAre("proxy.threads", "cache.size"));
}

TEST_F(Load, TheListingHidesSecrets) {
  const Settings settings = load_text("admin.token = 'hunter2'\nupstream.parent = 'a:b@proxy:1'");
  EXPECT_EQ(shown(settings, "admin.token"), "\"<hidden>\"");
  EXPECT_EQ(shown(settings, "upstream.parent"), "\"<hidden>@proxy:1\"");
  EXPECT_THAT(to_toml(load_text("admin.token_file = 'token'")),
              testing::Not(testing::HasSubstr("hunter2")));
}

}  // namespace
}  // namespace sepia::config
