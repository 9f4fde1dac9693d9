// Tests page analysis in the real binary: eviction by topic, and pages that crash or stall the
// parser.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::ElementsAre;

std::string repeated(std::string_view piece, int times) {
  std::string text;
  for (int i = 0; i < times; ++i) text += fmt::format(fmt::runtime(piece), i);
  return text;
}

// `coding` is empty, "gzip", "br" or "zstd".
std::string html_response(std::string body, const std::string& coding = {},
                          const std::string& charset = "utf-8") {
  std::string fields =
      "Cache-Control: max-age=600\r\nContent-Type: text/html; charset=" + charset + "\r\n";
  if (!coding.empty()) {
    const TempDir directory;
    body = output_of({coding == "br" ? "brotli" : coding, "-c", directory.write("page", body)});
    fields += "Content-Encoding: " + coding + "\r\n";
  }
  return response(200, fields, body);
}

double analysis_count(const std::string& json, const std::string& name) {
  return number_after(json, {R"("analysis":)", '"' + name + "\":"});
}

// Fills a cache with an on-topic page, a newer off-topic one and an image for each. Then requests
// another on-topic page, which needs the room of one image. Returns which of the first four remain.
// The on-topic pages share only words whose bytes differ between their charsets.
std::vector<std::string> survivors(const std::string& policy, const std::string& coding) {
  constexpr std::size_t kImageSize = 100'000;
  Origin origin;
  origin.on("/music", html_response("<html lang=pt><img src=music.png>"
                                    "<p>m\xfasica viol\xe3o can\xe7\xe3o harm\xf4nica",
                                    coding, "iso-8859-1"));
  origin.on("/football", html_response("<html lang=pt><img src=football.png>"
                                       "<p>futebol goleiro campeonato torcida",
                                       coding));
  origin.on("/concert", html_response("<html lang=pt><p>música violão canção orquestra<!--" +
                                      std::string(kImageSize, ' ') + "-->"));
  for (const char* image : {"/music.png", "/football.png"}) {
    origin.on(image, response(200, "Cache-Control: max-age=600\r\nContent-Type: image/png\r\n",
                              pattern(kImageSize)));
  }

  const TempDir cache;
  SepiaProcess sepia(cache.path(), {"--policy", policy, "--cache-size", "330kB"});
  std::vector<std::string> paths{"/music", "/music.png", "/football", "/football.png"};
  for (const std::string& path : paths) {
    EXPECT_EQ(sepia.get(origin.url(path)).status(), 200);
    settled_statistics(sepia);
  }
  EXPECT_EQ(number_after(statistics(sepia), {R"("cache":)", R"("objects":)"}), 4);
  EXPECT_EQ(sepia.get(origin.url("/concert")).status(), 200);
  settled_statistics(sepia);
  EXPECT_TRUE(is_stored(sepia, origin.url("/concert")));
  std::erase_if(paths,
                [&](const std::string& path) { return !is_stored(sepia, origin.url(path)); });
  return paths;
}

TEST(SemanticEviction, UnderLsrVmTheOffTopicPageAndItsImageLeaveFirst) {
  for (const char* coding : {"gzip", "br", "zstd"}) {
    EXPECT_THAT(survivors("lsr-vm", coding), ElementsAre("/music", "/music.png")) << coding;
  }
}

TEST(SemanticEviction, UnderLruTheOlderPageAndItsImageLeaveFirst) {
  EXPECT_THAT(survivors("lru", "gzip"), ElementsAre("/football", "/football.png"));
}

std::string page_of_many_attributes() {
  return "<p" + repeated(" a{}", 50'000) + ">";
}

TEST(HostilePages, AreRelayedIntactAndTheNextGoodPageIsAnalysed) {
  const std::pair<std::string, std::string> pages[] = {
      {"cdata", "<table><math><mi><![CDATA[x]]>x"},
      {"select", "<table><svg><select><foreignObject><select><td>"},
      {"divs", repeated("<div>", 50'000)},
      {"attributes", page_of_many_attributes()},
      {"formatting", repeated("<b id={}>", 3000) + repeated("<p>x", 3000)},
      {"spans", repeated("<span>", 300'000)},
  };
  Origin origin;
  const TempDir cache;
  SepiaProcess sepia(cache.path(), {"--set", "analysis.time_limit=500ms"});
  const std::string codings[] = {"gzip", "br", "zstd"};
  std::size_t round = 0;
  for (const auto& [name, page] : pages) {
    SCOPED_TRACE(name);
    origin.on("/" + name, html_response(page));
    EXPECT_TRUE(sepia.get(origin.url("/" + name)).body == page);
    const std::string before = settled_statistics(sepia);
    const Message again = sepia.get(origin.url("/" + name));
    EXPECT_TRUE(is_hit(again) && again.body == page);

    const std::string word = "caf\xe9" + name;
    origin.on("/good-" + name, html_response("<p>" + word, codings[round++ % 3], "windows-1252"));
    EXPECT_EQ(sepia.get(origin.url("/good-" + name)).status(), 200);
    const std::string after = settled_statistics(sepia);
    EXPECT_EQ(analysis_count(after, "analysed"), analysis_count(before, "analysed") + 1);
    EXPECT_THAT(after, testing::HasSubstr("café" + name));
  }
  EXPECT_GE(analysis_count(statistics(sepia), "failed"), 2) << "no page troubled the parser";
  EXPECT_EQ(sepia.stop(), 0) << sepia.errors();
}

TEST(HostilePages, NoResponseWaitsForAStalledParser) {
  const std::string page = page_of_many_attributes();  // It takes the parser many seconds.
  Origin origin;
  origin.on("/stalls", html_response(page));
  origin.on("/good", html_response("<p>good"));
  const TempDir cache;
  SepiaProcess sepia(cache.path(), {"--set", "analysis.time_limit=1m"});
  for (int i = 0; i < 2; ++i) {
    EXPECT_TRUE(sepia.get(origin.url("/stalls")).body == page);
    EXPECT_EQ(sepia.get(origin.url("/good")).body, "<p>good");
  }
  EXPECT_EQ(origin.count(), 2U);

  const std::string json = statistics(sepia);
  EXPECT_GT(number_after(json, {R"("pending":)"}), 0);
  EXPECT_EQ(analysis_count(json, "failed"), 0);
  EXPECT_LE(analysis_count(json, "analysed"), 1);
  EXPECT_EQ(sepia.stop(), 0) << sepia.errors();
}

}  // namespace
}  // namespace sepia::test
