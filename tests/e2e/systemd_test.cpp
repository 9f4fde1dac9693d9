// Tests the files in systemd/ with the real binary and systemd's offline tools. No systemd runs.

#include <array>
#include <csignal>
#include <map>
#include <set>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <grp.h>
#include <gtest/gtest.h>
#include <poll.h>
#include <pwd.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "support/origin.hpp"
#include "support/process.hpp"

namespace sepia::test {
namespace {

using testing::HasSubstr;
using Names = std::set<std::string>;

std::vector<std::string> unit_split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

std::string unit_replace(std::string text, std::string_view from, const std::string& to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string systemd_file(const std::string& name) {
  return unit_replace(read_file(SEPIA_SOURCE_DIR "/systemd/" + name), "/usr/bin/sepia",
                      SEPIA_BINARY);
}

std::vector<std::string> unit_values(const std::string& key) {
  std::vector<std::string> values;
  for (const std::string& line : unit_split(systemd_file("sepia.service"), '\n')) {
    if (line.starts_with(key + "=")) values.push_back(line.substr(key.size() + 1));
  }
  return values;
}

// What the unit's SystemCallFilter lines allow, by this machine's systemd.
Names allowed_system_calls() {
  std::map<std::string, Names> groups;
  std::string group;
  for (const std::string& line :
       unit_split(run({"systemd-analyze", "syscall-filter"}).output, '\n')) {
    const std::size_t indent = line.find_first_not_of(' ');
    if (indent == 0) group = line;
    if (indent == 4 && line[indent] != '#') groups[group].insert(line.substr(indent));
  }
  Names allowed;
  const std::function<void(const std::string&, bool)> apply = [&](const auto& name, bool allow) {
    if (name.starts_with('@')) {
      for (const std::string& member : groups.at(name)) apply(member, allow);
    } else if (allow) {
      allowed.insert(name);
    } else {
      allowed.erase(name);
    }
  };
  for (const std::string& value : unit_values("SystemCallFilter")) {
    const bool allow = !value.starts_with('~');
    for (const auto& name : unit_split(value.substr(allow ? 0 : 1), ' ')) apply(name, allow);
  }
  return allowed;
}

struct SystemCallTrace {
  // Reads what `strace -f` writes: "PID name(arguments) = result".
  explicit SystemCallTrace(const std::string& text) {
    for (const std::string& line : unit_split(text, '\n')) {
      const std::size_t start = line.find_first_not_of("0123456789 ");
      const std::size_t open = line.find('(');
      if (open == std::string::npos || std::islower(line[start]) == 0) continue;
      const std::string name = line.substr(start, open - start);
      calls.insert(name);
      if (name == "socket") families.insert(line.substr(open + 1, line.find(',') - open - 1));
      const bool protects = name == "mprotect" && line.find("PROT_EXEC") != std::string::npos;
      if (protects || line.find("PROT_WRITE|PROT_EXEC") != std::string::npos) makes_code = true;
    }
  }

  Names calls;
  Names families;
  bool makes_code = false;  // As MemoryDenyWriteExecute forbids.
};

// Stands in for systemd: runs the unit's commands, and listens for notifications.
class Systemd : public testing::Test {
 protected:
  Systemd() : notifications_(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
    sockaddr_un address{.sun_family = AF_UNIX};
    (directory_ / "notify").string().copy(address.sun_path, sizeof address.sun_path - 1);
    if (::bind(notifications_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
      throw std::runtime_error("cannot bind the notification socket");
    }
    origin_.on("", response(200, "Cache-Control: max-age=600\r\nContent-Type: text/html\r\n",
                            "<p>Cuttlefish ink</p>"));
  }

  void configure(std::string_view more = {}) {
    directory_.write("sepia.toml", fmt::format("proxy.listen = '127.0.0.1:0'\n"
                                               "admin.listen = '127.0.0.1:0'\n"
                                               "dns.servers = '127.0.0.1:9'\n{}",
                                               more));
  }

  std::vector<std::string> environment() const {
    return {unit_replace(unit_values("Environment").at(0), "/etc/sepia", directory_.path()),
            "CACHE_DIRECTORY=" + (directory_ / "cache").string(),
            "LOGS_DIRECTORY=" + directory_.path().string(),
            "NOTIFY_SOCKET=" + (directory_ / "notify").string(), "WATCHDOG_USEC=30000000"};
  }

  // Runs ExecStart after the words of `command`, and waits for readiness.
  void start(std::vector<std::string> command = {}) {
    for (const auto& word : unit_split(unit_values("ExecStart").at(0), ' '))
      command.push_back(word);
    sepia_.emplace(command, environment());
    ASSERT_EQ(next_notification(), "READY=1") << sepia_->errors();
    proxy_ = Endpoint::parse(announced("listening on ")).value();
  }

  // The address that the diagnostics give after `words`.
  std::string announced(std::string_view words) const {
    EXPECT_TRUE(eventually([&] { return sepia_->errors().find(words) != std::string::npos; }));
    const std::string text = sepia_->errors();
    const std::size_t at = text.find(words) + words.size();
    return text.substr(at, text.find_first_of("/\n", at) - at);
  }

  // As `systemctl reload` does, it stops at the first command that fails.
  Finished reload() {
    Finished last{};
    std::vector<std::string> variables = environment();
    variables.push_back(fmt::format("MAINPID={}", sepia_->pid()));
    for (const std::string& line : unit_values("ExecReload")) {
      const auto command = unit_replace(line, "${MAINPID}", std::to_string(sepia_->pid()));
      last = run({"sh", "-c", command}, variables);
      if (last.status != 0) break;
    }
    return last;
  }

  // Empty if none comes.
  std::string next_notification() {
    pollfd watch{notifications_.get(), POLLIN, 0};
    std::array<char, 256> text{};
    if (::poll(&watch, 1, std::chrono::milliseconds(kWaitTimeout).count()) <= 0) return {};
    ::recv(notifications_.get(), text.data(), text.size() - 1, 0);
    return unit_split(text.data(), '\n').at(0);
  }

  std::string next_state() {
    const auto deadline = std::chrono::steady_clock::now() + kWaitTimeout;
    std::string state = next_notification();
    while (state == "WATCHDOG=1" && std::chrono::steady_clock::now() < deadline) {
      state = next_notification();
    }
    return state;
  }

  Message get(const std::string& url, std::string_view fields = {}) const {
    Wire client = Wire::connect(proxy_);
    client.send(request("GET", url, fields));
    return client.read_message();
  }

  bool eventually_contains(std::string_view file, std::string_view words) const {
    return eventually(
        [&] { return read_file(directory_ / file).find(words) != std::string::npos; });
  }

  TempDir directory_;
  UniqueFd notifications_;
  Origin origin_;
  std::optional<Process> sepia_;
  Endpoint proxy_;
};

TEST_F(Systemd, IsNotifiedOfStartReloadAndStop) {
  configure();
  ASSERT_NO_FATAL_FAILURE(start());
  EXPECT_EQ(get(origin_.url()).status(), 200);
  EXPECT_EQ(next_notification(), "WATCHDOG=1");
  EXPECT_EQ(next_notification(), "WATCHDOG=1");

  configure("access.rules = [{action = 'deny'}]\n");
  EXPECT_EQ(reload().status, 0);
  EXPECT_EQ(next_state(), "RELOADING=1");
  EXPECT_EQ(next_state(), "READY=1");
  EXPECT_TRUE(eventually([&] { return get(origin_.url()).status() == 403; }));

  sepia_->signal(SIGTERM);
  EXPECT_EQ(next_state(), "STOPPING=1");
  EXPECT_EQ(sepia_->wait(), 0);
}

TEST_F(Systemd, ReloadOfABadFileFailsAndLeavesTheServiceReady) {
  configure();
  ASSERT_NO_FATAL_FAILURE(start());
  configure("cache.sise = 1\n");
  const Finished refused = reload();
  EXPECT_NE(refused.status, 0);
  EXPECT_THAT(refused.errors, HasSubstr("cache.sise"));

  sepia_->signal(SIGHUP);
  EXPECT_EQ(next_state(), "RELOADING=1");
  EXPECT_EQ(next_state(), "READY=1");
  EXPECT_EQ(get(origin_.url()).status(), 200);
}

TEST_F(Systemd, ReloadDoesNotDependOnTheCacheDisk) {
  configure();
  ASSERT_NO_FATAL_FAILURE(start());
  std::filesystem::rename(directory_ / "cache", directory_ / "gone");
  directory_.write("cache", "not a directory");
  const Finished reloaded = reload();
  EXPECT_EQ(reloaded.status, 0) << reloaded.errors;
}

TEST_F(Systemd, TheAccessLogGoesToTheJournalOnlyOnRequest) {
  ASSERT_THAT(unit_values("LogsDirectory"), testing::ElementsAre("sepia"));
  configure();
  ASSERT_NO_FATAL_FAILURE(start());
  get(origin_.url("/default"));
  EXPECT_TRUE(eventually_contains("access.log", "/default"));
  EXPECT_EQ(sepia_->output(), "");

  configure("log.access = '-'\n");
  EXPECT_EQ(reload().status, 0);
  EXPECT_TRUE(eventually([&] {
    get(origin_.url("/chosen"));
    return sepia_->output().find("/chosen") != std::string::npos;
  }));
  EXPECT_THAT(unit_values("LogRateLimitIntervalSec"), testing::ElementsAre("0"));
}

TEST_F(Systemd, UnitNeverGivesUpRestarting) {
  EXPECT_THAT(unit_values("Restart"), testing::ElementsAre("on-failure"));
  EXPECT_THAT(unit_values("StartLimitIntervalSec"), testing::ElementsAre("0"));
}

TEST_F(Systemd, UnitIsValidAndConfinedWithAndWithoutLowPorts) {
  const std::string unit = directory_.write("sepia.service", systemd_file("sepia.service"));
  for (const bool low_ports : {false, true}) {
    if (low_ports) directory_.write("sepia.service.d/ports.conf", systemd_file("low-ports.conf"));
    // A misspelt key is only a warning.
    const Finished verified = run({"systemd-analyze", "verify", "--man=no", unit});
    EXPECT_EQ(verified.status, 0) << verified.errors;
    EXPECT_THAT(verified.errors, testing::Not(HasSubstr("sepia.service")));
    // The threshold is in tenths.
    const Finished scored =
        run({"systemd-analyze", "security", "--offline=true", "--threshold=20", unit});
    EXPECT_EQ(scored.status, 0) << scored.output << scored.errors;
  }
}

TEST_F(Systemd, ProgramAndParserStayWithinTheUnitsFilters) {
  // The password is "secret".
  directory_.write("users", "ana:$2b$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW\n");
  const std::string login = "Proxy-Authorization: Basic YW5hOnNlY3JldA==\r\n";
  configure("auth.htpasswd = 'users'\ntimeouts.dns = '1s'\n");
  // With -D the traced program keeps the process id. LeakSanitizer cannot run under a tracer.
  ASSERT_NO_FATAL_FAILURE(start(
      {"strace", "-D", "-f", "-E", "ASAN_OPTIONS=detect_leaks=0", "-o", directory_ / "trace"}));

  EXPECT_EQ(get(origin_.url()).status(), 407);
  EXPECT_THAT(get(origin_.url(), login)["Cache-Status"], HasSubstr("stored"));
  EXPECT_THAT(get(origin_.url(), login)["Cache-Status"], HasSubstr("hit"));
  EXPECT_GE(get("http://nowhere.test/", login).status(), 500);
  EXPECT_TRUE(eventually_contains("trace", "SECCOMP_MODE_FILTER")) << "the parser did not start";
  const std::string admin = announced("admin listener on http://");
  EXPECT_EQ(run({SEPIA_BINARY, "purge", "--admin-listen", admin, origin_.url()}).status, 0);
  EXPECT_EQ(reload().status, 0);
  EXPECT_EQ(next_state(), "RELOADING=1");
  EXPECT_EQ(next_state(), "READY=1");
  sepia_->signal(SIGUSR1);
  sepia_->signal(SIGTERM);
  EXPECT_EQ(sepia_->wait(), 0) << sepia_->errors();
  EXPECT_TRUE(eventually_contains("trace", "exit_group(0"));

  const SystemCallTrace trace(read_file(directory_ / "trace"));
  EXPECT_THAT(trace.calls, testing::IsSupersetOf({"connect", "setpriority", "fsync"}));
  const Names allowed = allowed_system_calls();
  EXPECT_FALSE(allowed.contains("setuid"));
  for (const std::string& call : trace.calls) EXPECT_TRUE(allowed.contains(call)) << call;
  EXPECT_THAT(trace.families, testing::Contains("AF_NETLINK"));
  EXPECT_THAT(trace.families,
              testing::IsSubsetOf(unit_split(unit_values("RestrictAddressFamilies").at(0), ' ')));
  EXPECT_FALSE(trace.makes_code);
}

TEST_F(Systemd, LogrotateMovesTheLogAndSepiaStartsANewOne) {
  configure();
  ASSERT_NO_FATAL_FAILURE(start());
  get(origin_.url("/before"));
  ASSERT_TRUE(eventually_contains("access.log", "/before"));

  const auto systemctl = directory_.write(
      "bin/systemctl",
      fmt::format("#!/bin/sh\ncase $* in kill*=main*=USR1*) kill -USR1 {}; esac\n", sepia_->pid()));
  std::filesystem::permissions(systemctl, std::filesystem::perms::owner_all);
  const std::string owner =
      fmt::format("su {} {}", ::getpwuid(::geteuid())->pw_name, ::getgrgid(::getegid())->gr_name);
  const auto rules = directory_.write(
      "rules", unit_replace(unit_replace(systemd_file("sepia.logrotate"), "su sepia sepia", owner),
                            "/var/log/sepia", directory_.path()));
  std::filesystem::permissions(rules, std::filesystem::perms::owner_read);
  const Finished rotated = run({"logrotate", "--force", "--state", directory_ / "state", rules},
                               {"PATH=" + (directory_ / "bin").string() + ":/usr/sbin:/usr/bin"});
  EXPECT_EQ(rotated.status, 0);
  EXPECT_EQ(rotated.errors, "");

  EXPECT_TRUE(eventually_contains("access.log.1", "/before"));
  EXPECT_TRUE(eventually([&] {
    get(origin_.url("/after"));
    return read_file(directory_ / "access.log").find("/after") != std::string::npos;
  }));
}

}  // namespace
}  // namespace sepia::test
