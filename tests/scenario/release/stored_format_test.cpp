// Tests that a cache written by the first release is still served in full.

#include "scenario/scenario.hpp"
#include "support/cache_probes.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

// format-1/ holds these responses as the first release stored them, and every later release must
// serve them. So neither that directory nor what is listed here may ever change.
class StoredFormat : public Scenario {
 protected:
  struct Sample {
    std::string path;
    std::string body;
    std::string fields;   // Besides kLasting.
    std::string request;  // The fields that select it.
    int status = 200;
  };

  static constexpr std::string_view kSite = "http://fixture.example";
  // Fresh for ten years from a date before the scenarios' clock, which never moves by itself.
  static constexpr std::string_view kLasting =
      "Date: Thu, 01 Jan 2026 00:00:00 GMT\r\nCache-Control: max-age=315360000\r\n";
  static constexpr std::int64_t kDate = 1'767'225'600;
  static constexpr std::string_view kOnlyIfCached = "Cache-Control: only-if-cached\r\n";

  // Every 256 bytes name their place. The rest is alike, which keeps the repository small.
  static std::string text(std::string_view name, std::size_t size) {
    std::string body;
    while (body.size() < size)
      body += fmt::format("{:.<255}\n", fmt::format("{} {}", name, body.size()));
    body.resize(size);
    return body;
  }

  static std::vector<Sample> samples() {
    const std::string vary = "Vary: Accept-Language\r\n";
    return {
        {"/empty", ""},
        {"/tiny", text("tiny", 100), "Content-Type: text/plain\r\nETag: \"tiny\"\r\n"},
        {"/small?with=query", text("small", 3000),
         "Last-Modified: Wed, 01 Jan 2025 00:00:00 GMT\r\n"},
        {"/medium", text("medium", 17'000), "X-Custom: kept\r\n"},
        {"/two-chunks", text("two", 270'000)},
        {"/streamed", text("streamed", 1'060'000), "ETag: W/\"weak\"\r\n"},
        {"/greeting", "hello", vary, "Accept-Language: en\r\n"},
        {"/greeting", "bom dia", vary, "Accept-Language: pt\r\n"},
        {"/page", "<html lang=en><p>volcano volcano volcano lava <img src=/tiny>",
         "Content-Type: text/html\r\n"},
        {"/moved", "", "Location: http://fixture.example/page\r\n", "", 301},
        {"/revalidated", text("revalidated", 500), "ETag: \"same\"\r\nX-Edition: second\r\n"},
    };
  }
  static std::string url(std::string_view path) { return fmt::format("{}{}", kSite, path); }

  // The origin acts as a parent proxy, which keeps its port out of the URLs.
  void write_with_real_binary(const std::filesystem::path& cache) {
    const std::vector<std::string> flags{"--cache-size", "64MiB", "--set",
                                         "upstream.parent=" + origin.endpoint().to_string()};
    const auto fetch = [&](const SepiaProcess& sepia, const Sample& sample) {
      origin.on("", response(sample.status, std::string(kLasting) + sample.fields, sample.body));
      EXPECT_TRUE(sepia.get(url(sample.path), sample.request).body == sample.body) << sample.path;
    };
    {
      SepiaProcess sepia(cache, flags);
      for (Sample sample : samples()) {
        if (sample.path == "/revalidated") sample.fields = "ETag: \"same\"\r\nX-Edition: first\r\n";
        fetch(sepia, sample);
      }
      fetch(sepia, {"/purged", text("purged", 700)});
      for (int i = 0; i < 5; ++i) sepia.get(url("/tiny"));
      ASSERT_EQ(number_after(settled_statistics(sepia), {R"("analysed":)"}), 1);
      ASSERT_EQ(sepia.stop(), 0);
    }
    // A second run leaves its changes in the catalog's log, with the first run's in a table.
    SepiaProcess sepia(cache, flags);
    origin.on("", fmt::format("HTTP/1.1 304 Not Modified\r\n{}{}\r\n", kLasting,
                              samples().back().fields));
    EXPECT_EQ(sepia.get(url("/revalidated"), "Cache-Control: max-age=0\r\n").status(), 200);
    EXPECT_TRUE(ProxyPorts::of(sepia).purge("url", url("/purged")));
    ASSERT_EQ(sepia.stop(), 0);
  }

  void expect_served(const Sample& sample) {
    SCOPED_TRACE(sample.path);
    const Message reply = get(url(sample.path), sample.request + std::string(kOnlyIfCached));
    EXPECT_EQ(reply.start_line, fmt::format("HTTP/1.1 {} Status", sample.status));
    for (const std::string& line : lines_of(std::string(kLasting) + sample.fields)) {
      EXPECT_THAT(reply.head, HasSubstr(fmt::format("\n{}\n", line)));
    }
    EXPECT_THAT(reply.head, Not(HasSubstr("X-Edition: first")));
    EXPECT_TRUE(is_hit(reply));
    EXPECT_TRUE(reply.complete && reply.body == sample.body);
  }

  void expect_everything_served() {
    origin.stop();
    start({"upstream.parent=" + origin.endpoint().to_string()});
    settle();
    cache::Cache& cache = service().cache();
    EXPECT_EQ(cache.stats().store.objects, samples().size());
    // Only the policy's saved state knows of a URL that is not stored.
    EXPECT_TRUE(cache.explain(url("/purged")).history);

    for (const Sample& sample : samples()) expect_served(sample);
    EXPECT_EQ(get(url("/purged"), kOnlyIfCached).status(), 504);
    EXPECT_EQ(
        get(url("/greeting"), "Accept-Language: de\r\n" + std::string(kOnlyIfCached)).status(),
        504);
    EXPECT_EQ(get(url("/tiny"), "If-None-Match: \"tiny\"\r\n").status(), 304);
    EXPECT_TRUE(eventually([&] { return !cache.stats().topics.empty(); }));
    EXPECT_EQ(cache.stats().topics.at(0).word, "volcano");
    EXPECT_EQ(cache.stats().analysis.analysed, 0U);
    EXPECT_EQ(cache.stats().store.read_errors, 0U);
  }
};

TEST_F(StoredFormat, ACacheOfVersionOneIsServedWithoutItsOrigin) {
  std::filesystem::copy(SEPIA_SOURCE_DIR "/tests/scenario/release/format-1", directory / "cache",
                        std::filesystem::copy_options::recursive);
  ASSERT_THAT(read_file(directory / "cache/sepia-store"), testing::StartsWith("sepia-store 1\n"));
  expect_everything_served();
  const auto age = clock.now().time_since_epoch() / 1s - kDate;
  EXPECT_LE(std::abs(std::stoll(get(url("/tiny"))["Age"]) - age), 1);
}

// This is how format-1/ was made, with KEEP_STORE naming that directory.
TEST_F(StoredFormat, ACacheOfThisVersionIsServedLikewise) {
  ASSERT_NO_FATAL_FAILURE(write_with_real_binary(directory / "cache"));
  if (const char* keep = std::getenv("KEEP_STORE")) {
    std::filesystem::copy(directory / "cache", keep, std::filesystem::copy_options::recursive);
  }
  expect_everything_served();
}

}  // namespace
}  // namespace sepia::test
