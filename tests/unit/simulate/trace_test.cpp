// Tests the reading of logs in every format and encoding, and the parsing of percentages and dates.

#include <zlib.h>
#include <zstd.h>

#include "sepia/simulate/arguments.hpp"

#include "calendar.hpp"
#include "line_reader.hpp"
#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// Each request as "URL bytes", with a * on each object's first.
std::vector<std::string> requests_in(const Trace& trace) {
  std::vector<std::string> out;
  std::uint32_t seen = 0;
  for (const Trace::Request& request : trace.requests) {
    const bool first = request.object == seen;
    seen += first ? 1 : 0;
    out.push_back(fmt::format("{} {}{}", trace.urls[trace.objects[request.object].url],
                              request.bytes, first ? "*" : ""));
  }
  return out;
}

std::string gzipped(std::string_view text) {
  const test::TempDir dir;
  gzFile file = gzopen((dir / "x").c_str(), "wb1");
  gzwrite(file, text.data(), static_cast<unsigned>(text.size()));
  gzclose(file);
  return test::read_file(dir / "x");
}

std::string zstd_packed(std::string_view text) {
  std::string out(ZSTD_compressBound(text.size()), '\0');
  return out.substr(0, ZSTD_compress(out.data(), out.size(), text.data(), text.size(), 1));
}

std::string with_line_ends(std::string_view text, std::string_view end) {
  std::string out;
  for (const char& c : text) out += c == '\n' ? end : std::string_view(&c, 1);
  return out;
}

TEST(Trace, ReadsAllThreeFormats) {
  const std::vector<std::pair<std::string, std::string>> logs{
      {"native", "997729962.000 5 192.0.2.7 TCP_HIT/200 882 GET http://a/\"x - HIER_NONE/- -"},
      {"common",
       "::1 - ann lee [13/Aug/2001:16:12:42 -0300] \"GET http://a/\"x HTTP/1.0\" 200 882 "
       "TCP_MEM_HIT:NONE"},
      {"combined",
       "192.0.2.7 - - [14/Aug/2001:00:42:42 +0530] \"GET http://a/\"x HTTP/1.1\" 200 882 "
       "\"http://r/\" \"Agent [x] \\\"DENIED\\\" 1\" TCP_HIT:HIER_NONE"}};
  for (const auto& [format, line] : logs) {
    const Trace trace = trace_of(line);
    EXPECT_EQ(trace.input.files.at(0).format, format);
    EXPECT_THAT(requests_in(trace), ElementsAre("http://a/\"x 882*"));
    EXPECT_EQ(format_iso(trace.requests[0].time), "2001-08-13T19:12:42Z");
    EXPECT_TRUE(trace.requests[0].logged_hit);
  }
  EXPECT_EQ(trace_of(logs[0].second + "\n" + logs[1].second).input.files[0].format, "mixed");
}

TEST(Trace, KnowsWhichTagsAreHits) {
  for (const auto& [tag, hit] : std::map<std::string, bool>{{"TCP_STALE_HIT", true},
                                                            {"TCP_CF_HIT", true},
                                                            {"TCP_REFRESH_UNMODIFIED", true},
                                                            {"TCP_REFRESH_FAIL_OLD", true},
                                                            {"TCP_CF_MISS", false},
                                                            {"TCP_REFRESH_MODIFIED", false}}) {
    EXPECT_EQ(trace_of(native(0, "a", 1, tag + "/200")).requests[0].logged_hit, hit) << tag;
  }
}

TEST(Trace, ReadsEveryEncodingAlike) {
  const std::string log = generated_log(3500);  // Longer than a block.
  const auto expected = requests_in(trace_of(log));
  ASSERT_EQ(expected.size(), 3500);
  std::string utf16 = "\xFF\xFE";
  for (const char c : with_line_ends(log, "\r\n")) utf16 += {c, '\0'};
  for (const std::string& variant : {
           gzipped(log.substr(0, 999)) + gzipped(log.substr(999)),
           zstd_packed(log.substr(0, 999)) + zstd_packed(log.substr(999)),
           "\xEF\xBB\xBF" + with_line_ends(log, "\r\n"),
           with_line_ends(log, "\r"),
           gzipped(utf16),
           std::string(300'000, '\0') + log,
       }) {
    const Trace trace = trace_of(variant);
    EXPECT_TRUE(requests_in(trace) == expected);
    EXPECT_THAT(trace.input.bad_lines, testing::IsEmpty());
    EXPECT_THAT(trace.input.warnings, testing::IsEmpty());
  }
}

TEST(Trace, WarnsOfACutArchiveAndRefusesADamagedOne) {
  const std::string log = generated_log(5000);
  for (const std::string& packed : {gzipped(log), zstd_packed(log)}) {
    const Trace trace = trace_of(packed.substr(0, packed.size() * 3 / 4));
    EXPECT_GT(trace.requests.size(), 1000);
    EXPECT_THAT(trace.input.warnings, ElementsAre(HasSubstr("is cut short")));
    EXPECT_THAT([&] { trace_of(packed + "not compressed"); }, fails_with("is damaged"));
  }
  EXPECT_THAT([] { trace_of("BZh91AY"); }, fails_with("bzcat"));
}

TEST(Trace, OrdersFilesAndLinesByTime) {
  const test::TempDir dir;
  const std::string older =
      dir.write("z", native(2, "b", 1) + native(1, "a", 1) + native(3, "d", 1));
  const std::string newer = dir.write("y", native(3, "c", 1) + native(3, "a", 1));
  for (const auto& paths : {std::vector{older, newer}, std::vector{newer, older}}) {
    EXPECT_THAT(requests_in(read_logs(paths)), ElementsAre("a 1*", "b 1*", "d 1*", "c 1*", "a 1"));
  }
  EXPECT_THAT([&] { read_logs({older, dir / "./z"}); }, fails_with("is given twice"));
}

TEST(Trace, TakesUrlsAsOpaqueKeys) {
  std::string log;
  for (const char* url : {"http://a/\xE9", "http://a/\xE8", "http://a/%E9", "http://A/%E9",
                          "http://a/?1", "http://a/?2", "http://a/?what?"}) {
    log += native(0, url, 1);
  }
  EXPECT_EQ(trace_of(log).urls.size(), 7);
}

TEST(Trace, CountsWhatItSkipsByReason) {
  const std::string log = native(-10, "early", 1) + native(10, "ok", 1) + "rubbish\n" +
                          native(10, "a:443", 2, "TCP_DENIED/403", "CONNECT") +
                          native(10, "a:443", 3, "TCP_TUNNEL/200", "CONNECT") +
                          native(10, "a", 4, "TCP_MISS/200", "POST") + native(10, "a?", 5) +
                          native(10, "a?b", 6) + native(10, "a", 7, "TCP_MISS_ABORTED/200") +
                          native(10, "a", 8, "TCP_MISS/404") +
                          native(10, "a", 9, "TCP_IMS_HIT/304") +
                          sepia_json("a", 200, 10, R"(,"initiator":"prefetch")");
  const Trace trace = trace_of(log, {.from = parse_unix_time("1700000000"), .skip_dynamic = true});
  EXPECT_THAT(requests_in(trace), ElementsAre("ok 1*"));
  // Each line above has its reason's number as its size.
  for (std::size_t reason = 0; reason < kSkipCount; ++reason) {
    EXPECT_EQ(trace.input.skipped.at(reason).count, 1) << name(static_cast<SkipReason>(reason));
    EXPECT_EQ(trace.input.skipped.at(reason).bytes, reason);
  }
}

TEST(Trace, ShowsTheFirstBadLinesSafely) {
  const std::string log = native(0, "a", 1) + "\n\x1b[2J\xff\n" +
                          "1700000000.000 1 c TCP_MISS/200 -5 GET a - x -\n"
                          "1700000000.000 1 c TCP_MISS/200 99999999999999999999 GET a - x -\n"
                          "1700000000.000 1 c TCP_MISS/200 5 GET http://cut\n"
                          "c - - [31/Feb/2001:00:00:00 +0000] \"GET a HTTP/1.0\" 200 1\n"
                          "c - - [01/Feb/2001:00:00:00 +0000] \"GET a HTTP/1.0\" 200\n" +
                          std::string(3 * LineReader::kMaxLine, 'x') + "\n" + native(1, "a", 1);
  const Trace trace = trace_of(log);
  EXPECT_EQ(trace.requests.size(), 2);
  EXPECT_EQ(trace.input.skipped_as(SkipReason::malformed).count, 7);
  ASSERT_EQ(trace.input.bad_lines.size(), 5);
  EXPECT_EQ(trace.input.bad_lines[0].number, 3);
  EXPECT_THAT(trace.input.bad_lines[0].text, testing::StrCaseEq("\\x1b[2J\\xff"));
  EXPECT_THAT(trace.input.bad_lines[1].problem, HasSubstr("size"));
}

TEST(Trace, TellsChangedObjectsFromJitterAnd304s) {
  const std::string log = native(0, "a", 5000) + native(1, "a", 5300) + native(2, "a", 4900) +
                          native(3, "a", 280, "TCP_IMS_HIT/304") + native(4, "a", 5000) +
                          native(5, "a", 7000) + native(6, "a", 7000, "TCP_REFRESH_MODIFIED/200") +
                          native(6, "a", 7000, "TCP_CF_REFRESH_MODIFIED/200");
  const Trace trace = trace_of(log);
  EXPECT_THAT(requests_in(trace), ElementsAre("a 5000*", "a 5000", "a 5000", "a 280", "a 5000",
                                              "a 7000*", "a 7000*", "a 7000"));
  EXPECT_EQ(trace.unique_bytes, 7000);
  EXPECT_EQ(trace_of(log, {.jitter = 0}).objects.size(), 6);
}

TEST(Trace, SaysWhyNothingIsUsable) {
  EXPECT_THAT([] { trace_of(""); }, fails_with("access.log is empty"));
  EXPECT_THAT([] { trace_of("\n{\"url\": 1}\n"); },
              fails_with("line 2 is malformed (the JSON is neither"));
  EXPECT_THAT([] { trace_of("rubbish"); }, fails_with("line 1 is malformed (not in Squid"));
  EXPECT_THAT([] { trace_of(native(0, "a:443", 1, "TCP_TUNNEL/200", "CONNECT")); },
              fails_with("1 CONNECT tunnels"));
  EXPECT_THAT([] { trace_of(native(0, "a?", 1)); }, fails_with("strip_query_terms off"));
  EXPECT_THAT([] { trace_of(native(0, "a", 1), {.until = Time()}); },
              fails_with("the lines run from 2023-11-14T22:13:20Z"));
  EXPECT_THAT([] { read_logs({"/nonexistent"}); }, fails_with("No such file"));
  EXPECT_THAT([] { read_logs({"/"}); }, fails_with("Is a directory"));
}

TEST(Trace, AnEmptyLogAmongOthersIsOnlyAWarning) {
  const test::TempDir dir;
  const std::string good = dir.write("good", native(0, "a", 1));
  EXPECT_THAT(read_logs({dir.write("new", ""), good}).input.warnings,
              ElementsAre(HasSubstr("new is empty")));
  EXPECT_THAT([&] { read_logs({good, dir.write("cache.log", "Starting Squid\n")}); },
              fails_with("cache.log has no usable line"));
}

TEST(Arguments, PercentagesAreExactAndRoundDown) {
  EXPECT_EQ(parse_percent("29%")->of(100), 29);
  EXPECT_EQ(parse_percent(".5%")->of(1999), 9);
  EXPECT_EQ(parse_percent("16%")->of(21'533'317'796), 3'445'330'847);
  for (const char* bad : {"", "%", "0", "0%", "-1%", "1.2.3%", "1e3%", "ten", "5XB"}) {
    EXPECT_FALSE(parse_capacity(bad)) << bad;
  }
}

TEST(Arguments, DatesNameAPeriod) {
  const auto period = [](const char* text) {
    const std::optional<Period> found = parse_period(text);
    return found ? format_iso(found->start) + " " + format_iso(found->end) : "refused";
  };
  EXPECT_EQ(period("2024-02-29"), "2024-02-29T00:00:00Z 2024-03-01T00:00:00Z");
  EXPECT_EQ(period("2024-03-01 08:30-03:00"), "2024-03-01T11:30:00Z 2024-03-01T11:31:00Z");
  EXPECT_EQ(period("2024-03-01T08:30:15Z"), "2024-03-01T08:30:15Z 2024-03-01T08:30:16Z");
  EXPECT_EQ(period("1700000000"), "2023-11-14T22:13:20Z 2023-11-14T22:13:21Z");
  for (const char* bad : {"2023-02-29", "01/02/2024", "20240301", "2024-03-01T24:00", ""}) {
    EXPECT_EQ(period(bad), "refused") << bad;
  }
}

}  // namespace
}  // namespace sepia::simulate
