// Tests that a blocked pipe or a full disk under the logs never holds up a request, and that every
// lost line is counted.

#include <csignal>
#include <fstream>

#include <fcntl.h>
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <sys/stat.h>

#include "load_fixture.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

class StuckLogs : public LoadTest {
 protected:
  static double dropped(std::string_view log) {
    return metric(fmt::format("log_dropped_lines_total{{log=\"{}\"}}", log));
  }

  void SetUp() override { origin.on("", response(200, kStorable, "body")); }

  // Makes `count` requests, each of which logs one long line.
  void browse(int count) {
    Wire client = connect();
    const std::string asked = request("GET", origin.url(path_));
    for (int i = 0; i < count; ++i) client.send(asked);
    for (int i = 0; i < count; ++i) ASSERT_EQ(client.read_message().body, "body");
    requests += count;
  }

  // Makes one purge, which writes one long line to standard error.
  void purge() {
    ASSERT_EQ(ask_admin("POST", "/api/v1/purge?url=http://purged.test" + path_).status(), 200);
    ++purges;
  }

  // Whether each line so far is either in `text`, or counted as dropped.
  bool accounts_for_all(const std::string& text) const {
    const auto count = [&](std::string_view part) {
      return static_cast<double>(lines_of(text, part).size());
    };
    // Warnings about the blocked log may be dropped too, so the second count is a lower bound.
    return count(" GET http://") + dropped("access") == requests &&
           count("purged.test") + dropped("diagnostics") >= purges;
  }

  static void expect_whole_lines(const std::string& text) {
    EXPECT_TRUE(text.ends_with('\n'));
    for (const std::string& line : lines_of(text, " GET http://")) {
      ASSERT_TRUE(line.find(" TCP_") < 40 && line.ends_with(" -")) << line;
    }
  }

  int requests = 0;
  int purges = 0;

 private:
  const std::string path_ = "/" + std::string(3500, 'p');
};

// Both logs share the pipe, as under `2>&1 |`.
TEST_F(StuckLogs, ABlockedPipeCostsCountedLinesAndHoldsUpNothing) {
  const auto pipe = directory / "pipe";
  ASSERT_EQ(::mkfifo(pipe.c_str(), 0600), 0);
  const UniqueFd reader(::open(pipe.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  start({"proxy.threads=1"}, {"sh", "-c", R"(exec "$@" >"$0" 2>&1)", pipe});
  while (dropped("access") == 0 && requests < 20'000) browse(50);
  while (dropped("diagnostics") == 0 && purges < 5000) purge();
  ASSERT_GT(dropped("access"), 0);
  ASSERT_GT(dropped("diagnostics"), 0);
  fmt::print("{:.2f}% of a core while stuck\n", 100 * expect_no_spinning());
  sepia->signal(SIGHUP);
  sepia->signal(SIGUSR1);
  browse(50);
  EXPECT_EQ(ask_admin("GET", "/healthz").status(), 200);

  std::string text;
  const auto drain = [&] {
    std::string block(kMiB, '\0');
    for (ssize_t size = 0; (size = ::read(reader.get(), block.data(), block.size())) > 0;) {
      text.append(block, 0, size);
      std::this_thread::sleep_for(1ms);
    }
  };
  EXPECT_TRUE(eventually([&] {
    drain();
    return accounts_for_all(text);
  }));
  const double lost = dropped("access");
  EXPECT_TRUE(eventually([&] {
    browse(1);
    drain();
    return text.find(fmt::format("access log: writing again; lines dropped: {}\n", lost)) !=
           std::string::npos;
  }));
  expect_whole_lines(text);

  browse(100);
  purge();
  const auto began = std::chrono::steady_clock::now();
  stop();
  fmt::print("{} of {} lines dropped; with the pipe blocked again, it stopped in {:.1f} s\n", lost,
             requests, Seconds(std::chrono::steady_clock::now() - began).count());
}

TEST_F(StuckLogs, AFullDiskCostsCountedLinesAndWritingResumes) {
  const auto mount_point = directory / "logs";
  std::filesystem::create_directory(mount_point);
  // The small file system becomes the proxy's working directory, and is unmounted at once. So it
  // vanishes with the process, even in a chroot, where mounts cannot be made private.
  std::vector<std::string> wrapper{
      "sh", "-c",
      R"(mount -t tmpfs -o size=8m logs "$0" && cd "$0" && umount -l "$0" && exec "$@" 2>errors)",
      mount_point};
  if (::geteuid() != 0) wrapper.insert(wrapper.begin(), {"unshare", "--map-root-user", "--mount"});
  start({"log.access=/proc/self/cwd/access"}, wrapper);
  const std::filesystem::path disk = fmt::format("/proc/{}/cwd", sepia->pid());
  const auto fill_disk = [&] { std::ofstream(disk / "ballast") << std::string(8 * kMiB, 'b'); };
  const auto both_logs = [&] { return read_file(disk / "access") + read_file(disk / "errors"); };

  browse(5);
  ASSERT_TRUE(eventually([&] { return accounts_for_all(both_logs()); }));
  fill_disk();
  browse(50);
  for (int i = 0; i < 10; ++i) purge();
  EXPECT_TRUE(eventually([&] { return accounts_for_all(both_logs()); }));
  EXPECT_GT(dropped("access"), 40);
  EXPECT_GT(dropped("diagnostics"), 0);
  expect_no_spinning();

  std::filesystem::remove(disk / "ballast");
  const std::string report = fmt::format("writing again; lines dropped: {}\n", dropped("access"));
  EXPECT_TRUE(eventually([&] {
    browse(1);
    std::this_thread::sleep_for(100ms);
    return read_file(disk / "errors").find("access log: " + report) != std::string::npos;
  }));
  EXPECT_TRUE(eventually([&] { return accounts_for_all(both_logs()); }));
  expect_whole_lines(read_file(disk / "access"));

  fill_disk();
  browse(50);
  stop();
}

}  // namespace
}  // namespace sepia::test
