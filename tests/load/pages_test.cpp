// Tests that compression bombs and huge or endless pages reach the client intact, and cost the
// proxy and its parser little memory.

#include <atomic>
#include <csignal>

#include <fmt/format.h>

#include "load_fixture.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

const std::string kPageFields = std::string(kStorable) + "Content-Type: text/html\r\n";

std::string copies_of(std::string_view piece, std::size_t count) {
  std::string text;
  for (std::size_t i = 0; i < count; ++i) text += piece;
  return text;
}

// A paragraph and then `size` bytes of blanks, through `compressor`.
std::string compressed_blanks(const std::string& compressor, std::size_t size) {
  return output_of({"sh", "-c",
                    fmt::format(R"((echo '<p>bomb'; head -c {} /dev/zero | tr '\0' ' ') | {})",
                                size, compressor)});
}

class HardPages : public LoadTest {
 protected:
  static double pages(std::string_view result) {
    return metric(fmt::format("analysis_pages_total{{result=\"{}\"}}", result));
  }

  void SetUp() override { origin.on("/good", response(200, kPageFields, "<p>violin")); }

  void expect_exact_miss_and_hit(const std::string& path, const std::string& body,
                                 const std::string& fields = {}) {
    origin.on(path, response(200, kPageFields + fields, body));
    EXPECT_TRUE(get(origin.url(path)).body == body) << path;
    const Message again = get(origin.url(path));
    EXPECT_TRUE(is_hit(again) && again.body == body) << path;
  }

  void fetch_good_page() {
    EXPECT_EQ(get(origin.url(fmt::format("/good?{}", ++good_pages))).body, "<p>violin");
  }

  void expect_summaries(int analysed, int failed) const {
    EXPECT_TRUE(
        eventually([&] { return pages("analysed") + pages("failed") == analysed + failed; }));
    EXPECT_EQ(pages("analysed"), analysed);
    EXPECT_EQ(pages("failed"), failed);
    EXPECT_EQ(pages("shed"), 0);
  }

  int good_pages = 0;
};

TEST_F(HardPages, BombsPassUntouchedAndOnlyTheirStartIsUnpacked) {
  const std::size_t mebibytes = stress_setting("BOMB_MIB", 128);
  // Both formats let one frame follow another.
  const std::string gzip = copies_of(compressed_blanks("gzip", 8 * kMiB), mebibytes / 8);
  const std::pair<std::string, std::string> bombs[] = {
      {"gzip", gzip},
      {"zstd", copies_of(compressed_blanks("zstd --long=27", 8 * kMiB), mebibytes / 8)},
      {"br", compressed_blanks("brotli -q 2 -w 24", mebibytes * kMiB)},
      {"gzip, gzip", output_of({"gzip", "-c", directory.write("inner", copies_of(gzip, 8))})},
  };
  start({"analysis.time_limit=20s"});
  int count = 0;
  for (const auto& [coding, bomb] : bombs) {
    expect_exact_miss_and_hit(fmt::format("/bomb{}", ++count), bomb,
                              fmt::format("Content-Encoding: {}\r\n", coding));
    fetch_good_page();
    expect_summaries(count + good_pages, 0);
  }
  EXPECT_EQ(metric("analysis_restarts_total"), 0);
  if (!kMemoryIsMeasurable) GTEST_SKIP() << "the sanitizer keeps freed memory";
  const std::uint64_t peak =
      std::max(memory_of(parser(), "VmHWM"), memory_of(sepia->pid(), "VmHWM"));
  fmt::print("bombs of {} MiB: neither process passed {:.0f} MiB\n", mebibytes, in_mib(peak));
  EXPECT_LT(peak, 100 * kMiB);
}

TEST_F(HardPages, AHugePageIsReadInPartAndADeepOneCostsOnlyItsSummary) {
  const std::size_t size = stress_setting("PAGE_MIB", 4) * kMiB;
  start({"analysis.time_limit=1s"});
  expect_exact_miss_and_hit("/huge", "<p>violin<!--" + std::string(size, 'x') + "-->");
  expect_summaries(1, 0);
  expect_exact_miss_and_hit("/deep", copies_of(copies_of("<div>", 200), size / 1000));
  fetch_good_page();
  expect_summaries(2, 1);
}

TEST_F(HardPages, TheParserGivesAHeavyPagesMemoryBack) {
  if (!kMemoryIsMeasurable) GTEST_SKIP() << "the sanitizer keeps freed memory";
  start({"analysis.time_limit=20s"});
  fetch_good_page();
  expect_summaries(1, 0);
  const std::uint64_t before = memory_of(parser());
  expect_exact_miss_and_hit("/heavy", copies_of("<p a b>x", 120'000));
  expect_summaries(2, 0);
  const std::uint64_t taken = memory_of(parser(), "VmHWM") - before;
  ASSERT_GT(taken, 16 * kMiB);
  EXPECT_TRUE(eventually([&] { return memory_of(parser()) < before + taken / 3; }));
}

TEST_F(HardPages, AnEndlessPageTakesLittleMemoryAndEndsWithItsClient) {
  const std::string piece = "<p>" + std::string(64 * kKiB - 3, 'x');
  std::atomic<bool> ended = false;
  origin.on("/endless", [&](const Message&, Wire& peer) {
    peer.send("HTTP/1.1 200 OK\r\n" + kPageFields + "\r\n");
    while (peer.send(piece)) {
    }
    ended = true;
  });
  start({"cache.max_object_size=4MiB"});
  const std::uint64_t before = memory_of(sepia->pid());
  Wire client = connect();
  client.send("GET " + origin.url("/endless") + " HTTP/1.0\r\n\r\n");
  EXPECT_EQ(client.read_head().status(), 200);
  const std::size_t mebibytes = 16 * stress_setting("PAGE_MIB", 4);
  std::size_t pieces = 0;
  while (pieces < 16 * mebibytes && client.read(piece.size()) == piece) ++pieces;
  EXPECT_EQ(pieces, 16 * mebibytes);
  fetch_good_page();
  expect_summaries(1, 0);
  const std::uint64_t after = memory_of(sepia->pid());
  fmt::print("{} MiB of an endless page: {:.0f} MiB became {:.0f} MiB\n", mebibytes, in_mib(before),
             in_mib(after));
  client.reset();
  EXPECT_TRUE(eventually([&] { return ended.load(); }));
  origin.stop();
  if (!kMemoryIsMeasurable) GTEST_SKIP() << "the sanitizer keeps freed memory";
  EXPECT_LT(after, before + 24 * kMiB);
}

TEST_F(HardPages, AKilledOrStoppedParserCostsOnlyThePageThatItWasReading) {
  std::string slow_page = "<p";  // It takes the parser many seconds.
  for (int i = 0; i < 70'000; ++i) slow_page += fmt::format(" a{}", i);
  slow_page += ">";
  start({"analysis.time_limit=1m"});
  fetch_good_page();
  expect_summaries(1, 0);

  int lost = 0;
  for (const int signal : {SIGKILL, SIGSTOP}) {
    SCOPED_TRACE(signal);
    const pid_t busy = parser();
    ASSERT_GT(busy, 0);
    const Seconds before = cpu_time_of(busy);
    expect_exact_miss_and_hit(fmt::format("/slow{}", signal), slow_page);
    ASSERT_TRUE(eventually([&] { return cpu_time_of(busy) > before + 30ms; }));
    fetch_good_page();
    ::kill(busy, signal);
    fetch_good_page();
    expect_summaries(good_pages, ++lost);

    const pid_t idle = parser();
    ASSERT_GT(idle, 0);
    ::kill(idle, signal);
    ASSERT_TRUE(eventually([&] {
      const std::string status = read_file(fmt::format("/proc/{}/status", idle));
      return status.find(signal == SIGKILL ? "(zombie)" : "(stopped)") != std::string::npos;
    }));
    fetch_good_page();
    expect_summaries(good_pages, lost);
  }
  EXPECT_EQ(metric("analysis_restarts_total"), 4);
  stop();
}

}  // namespace
}  // namespace sepia::test
