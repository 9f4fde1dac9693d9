// Tests how the real binary handles SIGHUP (reload), SIGUSR1 (log rotation) and SIGTERM (shutdown).

#include <atomic>
#include <csignal>
#include <thread>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

class Signals : public testing::Test {
 protected:
  Signals() {
    origin_.on("", response(200, "Cache-Control: max-age=600\r\n", "body"));
    origin_.on("/download", [this](const Message&, Wire& peer) {
      const std::string bytes = response(200, "Cache-Control: max-age=600\r\n", download_);
      peer.send(bytes.substr(0, bytes.size() / 2));
      origin_.pause("second half");
      peer.send(bytes.substr(bytes.size() / 2));
    });
  }

  void configure(std::string_view settings) const { files_.write("sepia.toml", settings); }

  SepiaProcess start(std::string_view settings = {}) const {
    configure(settings);
    return SepiaProcess(files_ / "cache",
                        {"--config", files_ / "sepia.toml", "--set",
                         fmt::format("access.connect_ports={}", origin_.endpoint().port)});
  }

  Message get(Wire& client, std::string_view path, std::string_view fields = {}) const {
    client.send(request("GET", origin_.url(path), fields));
    return client.read_message();
  }

  Wire open_tunnel(const SepiaProcess& sepia) const {
    Wire client = Wire::connect(sepia.endpoint());
    client.send(request("CONNECT", origin_.endpoint().to_string()));
    EXPECT_EQ(client.read_head().status(), 200);
    return client;
  }

  struct Download {
    Wire client;
    Message response;
  };

  // It stalls half way, until finish().
  Download begin_download(const SepiaProcess& sepia) const {
    Download download{Wire::connect(sepia.endpoint())};
    download.client.send(request("GET", origin_.url("/download")));
    download.response = download.client.read_head();
    return download;
  }

  bool finish(Download& download) {
    origin_.resume("second half");
    download.client.read_body(download.response);
    return download.response.complete && download.response.body == download_;
  }

  TempDir files_;
  const std::string download_ = pattern(100'000);
  Origin origin_;
};

TEST_F(Signals, HangupAppliesNewRulesAndDropsNoConnection) {
  SepiaProcess sepia = start();
  Wire client = Wire::connect(sepia.endpoint());
  EXPECT_EQ(get(client, "/a").status(), 200);
  Wire tunnel = open_tunnel(sepia);
  Download download = begin_download(sepia);

  configure(
      "[access]\ncontact = 'help desk, room 12'\n"
      "[[access.rules]]\naction = 'deny'\ndomains = '127.0.0.1'\n");
  EXPECT_THAT(reload(sepia), AllOf(HasSubstr("settings reloaded"), Not(HasSubstr("restart"))));

  const Message refused = get(client, "/a");
  EXPECT_EQ(refused.status(), 403);
  EXPECT_THAT(refused.body, HasSubstr("help desk, room 12"));
  EXPECT_EQ(get(tunnel, "/a").body, "body");
  EXPECT_TRUE(finish(download));
}

TEST_F(Signals, HangupReadsTheUsersAgain) {
  const std::string ana = "Proxy-Authorization: Basic YW5hOm9uZQ==\r\n";  // ana:one
  const std::string rui = "Proxy-Authorization: Basic cnVpOnR3bw==\r\n";  // rui:two
  output_of({"htpasswd", "-Bbc", files_ / "users", "ana", "one"});
  SepiaProcess sepia = start("auth.htpasswd = 'users'");
  Wire client = Wire::connect(sepia.endpoint());
  EXPECT_EQ(get(client, "/a", ana).status(), 200);
  EXPECT_EQ(get(client, "/a", rui).status(), 407);

  output_of({"htpasswd", "-Bbc", files_ / "users", "rui", "two"});
  reload(sepia);
  EXPECT_EQ(get(client, "/a", ana).status(), 407);
  EXPECT_EQ(get(client, "/a", rui).status(), 200);
}

TEST_F(Signals, HangupAppliesNewLogSettings) {
  SepiaProcess sepia = start("log.access = 'old.log'");
  sepia.get(origin_.url("/before?q"));
  ASSERT_TRUE(eventually([&] { return !read_file(files_ / "old.log").empty(); }));
  configure("[log]\naccess = 'new.log'\nformat = 'json'\nstrip_query = false\n");
  reload(sepia);
  sepia.get(origin_.url("/after?q"));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(read_file(files_ / "old.log")), ElementsAre(HasSubstr("/before? ")));
  EXPECT_THAT(lines_of(read_file(files_ / "new.log")),
              ElementsAre(AllOf(StartsWith("{"), HasSubstr("/after?q"))));
}

TEST_F(Signals, HangupKeepsTheOldSettingsIfAnythingIsWrongAndSaysWhy) {
  SepiaProcess sepia = start("[[access.rules]]\naction = 'deny'\n");
  for (const auto& [settings, cause] : {
           std::pair{"[access]\nalow = []\n", "sepia.toml:2: access.alow"},
           {"[access\n", "sepia.toml:1"},
           {"auth.htpasswd = 'no-such-users'", "no-such-users"},
           {"log.access = 'no-such-directory/access.log'", "no-such-directory"},
       }) {
    configure(settings);
    EXPECT_THAT(reload(sepia), AllOf(HasSubstr("old settings stay"), HasSubstr(cause)));
    EXPECT_EQ(sepia.get(origin_.url()).status(), 403) << settings;
  }
  configure("");
  reload(sepia);
  EXPECT_EQ(sepia.get(origin_.url()).status(), 200);
}

TEST_F(Signals, HangupNamesASettingThatNeedsARestartAndAppliesTheRest) {
  SepiaProcess sepia = start("cache.size = '1GiB'\n");
  configure("cache.size = '2GiB'\nproxy.name = 'gateway'\n");
  EXPECT_THAT(lines_of(reload(sepia), "restart"), ElementsAre(HasSubstr("cache.size")));
  EXPECT_THAT(sepia.get(origin_.url())["Via"], HasSubstr("gateway"));
}

// `docker kill` with any signal cancels the restart of an unless-stopped container, so the manual
// sends the signal from inside. There Sepia is process 1, which the kernel shields from some
// signals.
TEST_F(Signals, TheManualsReloadCommandWorksInsideAContainer) {
  const std::string manual = read_file(SEPIA_SOURCE_DIR "/docs/tasks/deployment.md");
  EXPECT_THAT(manual, Not(HasSubstr("docker kill --signal")));
  const std::string_view prefix = "`docker exec CONTAINER ";
  ASSERT_THAT(manual, HasSubstr(prefix));
  const std::string rest = manual.substr(manual.find(prefix) + prefix.size());
  const std::string script = fmt::format(
      R"((until [ -e "$0" ]; do sleep 0.1; done; {}) & exec "$@")", rest.substr(0, rest.find('`')));
  std::vector<std::string> command{"unshare",
                                   "--pid",
                                   "--kill-child",
                                   "sh",
                                   "-c",
                                   script,
                                   files_ / "go",
                                   SEPIA_BINARY,
                                   "serve",
                                   "--cache-dir",
                                   files_ / "cache",
                                   "--listen",
                                   "127.0.0.1:0",
                                   "--admin-listen",
                                   "none"};
  if (::geteuid() != 0) command.insert(command.begin() + 1, "--map-root-user");
  const Process container(command);
  const auto says = [&](std::string_view words) {
    return eventually([&] { return !lines_of(container.errors(), words).empty(); });
  };
  ASSERT_TRUE(says("listening on")) << container.errors();
  files_.write("go", "");
  EXPECT_TRUE(says("settings reloaded")) << container.errors();
}

TEST_F(Signals, RotationUnderTrafficLosesNoLine) {
  constexpr int kRotations = 8;
  SepiaProcess sepia = start("[log]\naccess = 'access.log'\nstrip_query = false\n");
  std::atomic<std::uint64_t> sent = 0;
  const auto log = files_ / "access.log";
  {
    const auto browse = [&](const std::stop_token& stop) {
      Wire client = Wire::connect(sepia.endpoint());
      while (!stop.stop_requested()) {
        EXPECT_EQ(
            get(client, fmt::format("/?n={}", sent++), "Cache-Control: no-store\r\n").status(),
            200);
      }
    };
    const std::jthread clients[] = {std::jthread(browse), std::jthread(browse)};
    for (int i = 0; i < kRotations; ++i) {
      ASSERT_TRUE(eventually([&] { return !read_file(log).empty(); }));
      std::filesystem::rename(log, files_ / fmt::format("access.log.{}", i));
      sepia.signal(SIGUSR1);
    }
  }
  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();

  std::vector<int> times_logged(sent);
  for (int i = 0; i <= kRotations; ++i) {
    const std::string text =
        read_file(i < kRotations ? files_ / fmt::format("access.log.{}", i) : log);
    EXPECT_TRUE(text.empty() || text.ends_with('\n'));
    for (const std::string& line : lines_of(text)) {
      ++times_logged.at(static_cast<std::size_t>(number_after(line, {"?n="})));
    }
  }
  EXPECT_THAT(times_logged, testing::Each(1));
}

// The shutdown timeout is far longer than the test waits, so it cannot be what closes a connection.
TEST_F(Signals, TerminationClosesWhatIsIdleAndLetsADownloadFinish) {
  SepiaProcess sepia = start("timeouts.shutdown = '10m'");
  Wire silent = Wire::connect(sepia.endpoint());
  Wire idle = Wire::connect(sepia.endpoint());
  EXPECT_EQ(get(idle, "/a").status(), 200);
  Wire tunnel = open_tunnel(sepia);
  Download download = begin_download(sepia);

  sepia.signal(SIGTERM);
  EXPECT_TRUE(silent.closed_by_peer());
  EXPECT_TRUE(idle.closed_by_peer());
  EXPECT_TRUE(tunnel.closed_by_peer());
  EXPECT_ANY_THROW(Wire::connect(sepia.endpoint()));
  EXPECT_TRUE(sepia.running());

  EXPECT_TRUE(finish(download));
  EXPECT_EQ(sepia.wait(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), "/download"), ElementsAre(HasSubstr("TCP_MISS/200")));
  EXPECT_THAT(lines_of(sepia.output(), "CONNECT"), ElementsAre(HasSubstr("TCP_TUNNEL/200")));
  EXPECT_TRUE(is_stored(start(), origin_.url("/download")));
}

TEST_F(Signals, TerminationCutsAStuckDownloadAndDoesNotStoreIt) {
  SepiaProcess sepia = start("timeouts.shutdown = '200ms'");
  Download download = begin_download(sepia);
  EXPECT_EQ(sepia.stop(), 0) << sepia.errors();
  download.client.read_body(download.response);
  EXPECT_FALSE(download.response.complete);
  EXPECT_THAT(lines_of(sepia.output(), "/download"), ElementsAre(HasSubstr("_ABORTED/200")));
  EXPECT_FALSE(is_stored(start(), origin_.url("/download")));
}

// The limit is shorter than the second after which a tunnel counts as idle.
TEST_F(Signals, TerminationCutsATunnelAtTheLimitAndLogsIt) {
  SepiaProcess sepia = start("timeouts.shutdown = '200ms'");
  Wire tunnel = open_tunnel(sepia);
  EXPECT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_TRUE(tunnel.closed_by_peer());
  EXPECT_THAT(lines_of(sepia.output(), "CONNECT"),
              ElementsAre(HasSubstr("TCP_TUNNEL_ABORTED/200")));
}

}  // namespace
}  // namespace sepia::test
