// Tests that the flags of `sepia serve` set the right settings.

#include "serve_flags.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "fixture.hpp"

namespace sepia::config {
namespace {

class ServeFlags : public ConfigTest {
 protected:
  Settings parse(std::vector<std::string> words) {
    CLI::App command;
    Sources sources;
    cli::add_serve_flags(command, sources);
    sources.environment = sources_.environment;
    std::ranges::reverse(words);
    command.parse(words);
    return load(sources);
  }
};

TEST_F(ServeFlags, EachSetsItsKey) {
  const Settings settings = parse({"--config",
                                   directory_.write("a.toml", "limits.ranges = 7"),
                                   "--listen",
                                   "[::1]:1",
                                   "--listen=127.0.0.1:2",
                                   "--admin-listen",
                                   "none",
                                   "--cache-dir",
                                   "/a,b",
                                   "--cache-size",
                                   "1GiB",
                                   "--memory-size",
                                   "2048",
                                   "--threads",
                                   "9",
                                   "--threads",
                                   "3",
                                   "--policy",
                                   "lru",
                                   "--access-log",
                                   "-"});
  EXPECT_EQ(settings.proxy.limits.ranges, 7);
  EXPECT_EQ(shown(settings, "proxy.listen"), R"(["[::1]:1", "127.0.0.1:2"])");
  EXPECT_EQ(settings.admin.listen, std::nullopt);
  EXPECT_EQ(settings.cache.store.directory, "/a,b");
  EXPECT_EQ(settings.cache.store.disk_budget, kGiB);
  EXPECT_EQ(settings.cache.store.memory_budget, 2048);
  EXPECT_EQ(settings.proxy.threads, 3);
  EXPECT_EQ(settings.cache.eviction.policy, "lru");
  EXPECT_EQ(settings.origins.at("log.access"), "--access-log");
}

TEST_F(ServeFlags, SetTakesAnySettingAndOverridesOtherFlags) {
  const Settings settings = parse({"--set", "proxy.threads=2", "--threads", "1", "--set",
                                   "access.connect_ports=[1, 2]", "--set", "admin.token=a=b="});
  EXPECT_EQ(settings.proxy.threads, 2);
  EXPECT_EQ(shown(settings, "access.connect_ports"), "[1, 2]");
  EXPECT_EQ(settings.admin.token, "a=b=");
  EXPECT_THAT(
      [&] { parse({"--set", "admin.token:hunter2"}); },
      testing::ThrowsMessage<CLI::ParseError>(testing::StrEq("--set: expected section.key=VALUE")));
}

TEST_F(ServeFlags, PassOnTheEnvironment) {
  ::setenv("SEPIA_FLAGS_TEST", "1", 1);
  CLI::App command;
  cli::add_serve_flags(command, sources_);
  EXPECT_THAT(sources_.environment, testing::Contains("SEPIA_FLAGS_TEST=1"));
}

}  // namespace
}  // namespace sepia::config
