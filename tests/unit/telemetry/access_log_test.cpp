// Tests the access log's writing: reconfiguration, rotation, and a full disk or a blocked pipe as
// its destination.

#include "sepia/telemetry/access_log.hpp"

#include <latch>

#include <gmock/gmock.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "sepia/telemetry/diagnostics.hpp"

#include "fixtures.hpp"
#include "line_writer.hpp"
#include "support/temp_dir.hpp"

namespace sepia::telemetry {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;
using testing::SizeIs;
using testing::StartsWith;
using testing::ThrowsMessage;

void record_url(AccessLog& log, const std::string& url, std::size_t times = 1) {
  Outcome outcome = a_miss();
  outcome.url = url;
  for (std::size_t i = 0; i < times; ++i) log.record(outcome);
}

std::vector<std::string> lines_in(const std::filesystem::path& path) {
  return lines_of(test::read_file(path));
}

auto is_whole_line() {
  return testing::AllOf(StartsWith("1700000000.042 "), EndsWith(" text/html"));
}

// Makes a write past `bytes` of a file return short and then fail, as on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) {
    ::getrlimit(RLIMIT_FSIZE, &former_);
    const rlimit limit{bytes, former_.rlim_max};
    ::setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() { ::setrlimit(RLIMIT_FSIZE, &former_); }

 private:
  rlimit former_{};
};

class AccessLogTest : public testing::Test {
 protected:
  bool is_reported(std::string_view text) {
    return eventually([&] { return errors.read().find(text) != std::string::npos; });
  }

  RedirectedToPipe errors{STDERR_FILENO};
  Diagnostics diagnostics;
  test::TempDir dir;
  const std::string path = dir / "access.log";
};

TEST_F(AccessLogTest, WritesWithoutAFlushAndSkipsTheProxysOwnFetches) {
  AccessLog log({.path = path});
  log.flush();  // The writer now sleeps until it is woken.
  log.record({.initiator = Initiator::prefetch});
  log.record(a_miss());
  ASSERT_TRUE(eventually([&] { return test::read_file(path).ends_with('\n'); }));
  EXPECT_THAT(lines_in(path), ElementsAre(is_whole_line()));
}

TEST_F(AccessLogTest, JsonHasALineForTheProxysOwnFetch) {
  AccessLog log({.path = path, .format = LogFormat::json});
  log.record({.initiator = Initiator::prefetch, .origin_bytes = 7});
  log.flush();
  EXPECT_THAT(lines_in(path),
              ElementsAre(testing::ContainsRegex(R"("origin_bytes":7,.*"initiator":"prefetch")")));
}

TEST_F(AccessLogTest, BadOptionsAreExplainedAndTheOldOnesKept) {
  EXPECT_THAT([&] { AccessLog({.path = dir / "no/a.log"}); },
              ThrowsMessage<Error>(EndsWith("no/a.log: No such file or directory")));
  ASSERT_EQ(::mkfifo((dir / "fifo").c_str(), 0600), 0);
  EXPECT_THAT([&] { AccessLog({.path = dir / "fifo"}); },
              ThrowsMessage<Error>(HasSubstr("no reader")));

  AccessLog log({.path = path});
  EXPECT_THROW(log.reconfigure({.path = dir.path(), .format = LogFormat::json}), Error);
  EXPECT_THAT([&] { log.reconfigure({.ipv4_prefix = 33}); },
              ThrowsMessage<Error>("log.ipv4_prefix is 33; expected 0 to 32"));
  log.record(a_miss());
  log.flush();
  EXPECT_THAT(lines_in(path), ElementsAre(is_whole_line()));
}

TEST_F(AccessLogTest, ReconfiguresFromOffToFilesAndBack) {
  AccessLog log({.path = "none"});
  record_url(log, "/off");
  log.reconfigure({.path = path});
  record_url(log, "/first");
  log.reconfigure({.path = dir / "json", .format = LogFormat::json});
  record_url(log, "/second");
  log.reconfigure({.path = ""});
  record_url(log, "/off");
  log.flush();
  EXPECT_THAT(lines_in(path), ElementsAre(HasSubstr(" /first ")));
  EXPECT_THAT(lines_in(dir / "json"), ElementsAre(HasSubstr(R"("url":"/second")")));
  EXPECT_EQ(log.dropped_lines(), 0);
}

TEST_F(AccessLogTest, ReopenFlushesToTheOldFileFirst) {
  AccessLog log({.path = path});
  record_url(log, "/before");
  std::filesystem::rename(path, dir / "old");
  log.reopen();
  log.flush();
  record_url(log, "/after");
  log.flush();
  EXPECT_THAT(lines_in(dir / "old"), ElementsAre(HasSubstr("/before")));
  EXPECT_THAT(lines_in(path), ElementsAre(HasSubstr("/after")));
}

TEST_F(AccessLogTest, AFailedReopenKeepsTheOldFile) {
  AccessLog log({.path = path});
  std::filesystem::rename(path, dir / "old");
  std::filesystem::create_directory(path);
  log.reopen();
  EXPECT_TRUE(is_reported("access.log: Is a directory; still writing to the old file"));
  log.record(a_miss());
  log.flush();
  EXPECT_THAT(lines_in(dir / "old"), SizeIs(1));
}

TEST_F(AccessLogTest, RotationUnderLoadLosesNoLineAndKeepsEachThreadsOrder) {
  constexpr std::size_t kThreads = 3;
  constexpr std::size_t kLines = 5000;
  std::vector<std::string> files;
  {
    AccessLog log({.path = path});
    std::vector<std::jthread> threads(kThreads);
    for (std::size_t t = 0; t < kThreads; ++t) {
      threads[t] = std::jthread([&log, t] {
        for (std::size_t i = 0; i < kLines; ++i) record_url(log, fmt::format("/{}/{}", t, i));
      });
    }
    for (int i = 0; i < 20; ++i) {
      std::filesystem::rename(path, files.emplace_back(dir / std::to_string(i)));
      i % 2 == 0 ? log.reopen() : log.reconfigure({.path = path});
      log.flush();
    }
  }
  files.push_back(path);

  std::array<std::size_t, kThreads> seen{};
  for (const auto& file : files) {
    for (const std::string& line : lines_in(file)) {
      const std::size_t t = line.at(line.find("GET /") + 5) - '0';
      ASSERT_THAT(line, HasSubstr(fmt::format(" /{}/{} ", t, seen.at(t)++)));
    }
  }
  EXPECT_THAT(seen, Each(kLines));
}

TEST_F(AccessLogTest, StartsOnAFreshLineAfterACrash) {
  dir.write("access.log", "1699999999.0");
  AccessLog({.path = path}).record(a_miss());
  EXPECT_THAT(lines_in(path), ElementsAre("1699999999.0", is_whole_line()));
}

TEST_F(AccessLogTest, AFullDiskDropsWholeLinesAndWritingResumes) {
  AccessLog log({.path = path});
  {
    const FileSizeLimit limit(1000);
    record_url(log, "/full", 100);
    log.flush();
  }
  const std::size_t kept = lines_in(path).size();
  EXPECT_GT(kept, 0);
  EXPECT_EQ(log.dropped_lines(), 100 - kept);
  EXPECT_TRUE(is_reported("access log: dropping lines: File too large"));

  const std::string recovery = fmt::format("writing again; lines dropped: {}\n", 100 - kept);
  EXPECT_TRUE(eventually([&] {
    record_url(log, "/again");
    return errors.read().ends_with(recovery);
  }));
  log.flush();
  EXPECT_THAT(lines_in(path), Each(is_whole_line()));
  EXPECT_THAT(lines_of(errors.read()), SizeIs(2));
}

TEST_F(AccessLogTest, ABlockedPipeDropsWholeLinesAndCountsThem) {
  RedirectedToPipe output(STDOUT_FILENO);
  AccessLog log({});
  output.restore();
  constexpr std::size_t kLines = 6000;  // More than the queue and the backlog hold.
  record_url(log, std::string(2000, 'a'), kLines);
  log.flush();
  EXPECT_GT(log.dropped_lines(), 0);
  EXPECT_TRUE(is_reported("not being read fast enough"));

  std::size_t lines = 0;
  std::size_t counted = 0;
  ASSERT_TRUE(eventually([&] {
    const std::string_view text = output.read();
    lines += std::ranges::count(text.substr(std::exchange(counted, text.size())), '\n');
    return lines + log.dropped_lines() == kLines;
  }));
  EXPECT_THAT(lines_of(output.read()), Each(is_whole_line()));
}

TEST_F(AccessLogTest, ShutdownLeavesABlockedPipeAtALineEnd) {
  RedirectedToPipe output(STDOUT_FILENO);
  {
    AccessLog log({});
    output.restore();
    record_url(log, "/", 2000);
  }
  const auto lines = lines_of(output.read());
  EXPECT_THAT(lines, Each(is_whole_line()));
  EXPECT_TRUE(is_reported(fmt::format("lines dropped: {}\n", 2000 - lines.size())));
}

TEST_F(AccessLogTest, LinesThatABlockedPipeRefusedGoToTheNextFile) {
  RedirectedToPipe output(STDOUT_FILENO);
  AccessLog log({});
  output.restore();
  record_url(log, "/", 2000);
  log.flush();
  record_url(log, "/", 10);
  log.reconfigure({.path = path});
  EXPECT_EQ(lines_of(output.read()).size() + lines_in(path).size(), 2010);
}

TEST_F(AccessLogTest, AClosedPipeDoesNotEndTheProcess) {
  RedirectedToPipe output(STDOUT_FILENO);
  AccessLog log({});
  output.restore();
  output.close_reader();
  record_url(log, "/", 3);
  log.flush();
  EXPECT_EQ(log.dropped_lines(), 3);
  EXPECT_TRUE(is_reported("Broken pipe"));
}

// A stalled disk would block the thread in a system call. Here a callback blocks it instead.
TEST(LineWriter, AStuckThreadIsDetachedAndEndsCleanly) {
  auto release = std::make_shared<std::latch>(1);
  const std::weak_ptr<std::latch> held_by_thread = release;
  {
    LineWriter writer({"test log", 64}, {});
    writer.switch_to({}, [release] { release->wait(); });
    writer.write(writer.add_queue(), "line\n");
  }
  release->count_down();
  release.reset();
  EXPECT_TRUE(eventually([&] { return held_by_thread.expired(); }));
}

TEST(LineQueue, WrapsAroundAndDropsWhatDoesNotFit) {
  LineQueue queue(16);
  std::string taken;
  for (int round = 0; round < 3; ++round) {
    queue.push("first\n");
    queue.push("second\n");
    queue.push("third\n");
    queue.drain([&](std::string_view piece) { taken += piece; });
  }
  EXPECT_EQ(taken, "first\nsecond\nfirst\nsecond\nfirst\nsecond\n");
  EXPECT_EQ(queue.dropped(), 3);
}

}  // namespace
}  // namespace sepia::telemetry
