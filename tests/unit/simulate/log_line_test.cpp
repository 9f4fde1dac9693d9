// Tests the parsing of single lines in each log format, with the dates and prefixes that sites use.

#include "log_line.hpp"

#include "calendar.hpp"
#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::HasSubstr;

// The line's fields, or its problem.
std::string fields_in(const std::string& text) {
  const LogLine line = parse_log_line(text);
  if (!line.problem.empty()) return std::string(line.problem);
  std::string buffer;
  return fmt::format("{} {} {} {} {} {}", format_iso(line.time), line.client, line.method,
                     full_url(line, buffer), line.status, line.bytes);
}

constexpr std::string_view kAfterTime =
    " 17 192.0.2.1 TCP_MISS/200 970 GET http://a.example/x user HIER_DIRECT/192.0.2.2 -";
constexpr std::string_view kCombined =
    R"(192.0.2.1 - - [06/Mar/2019:01:26:08 -0500] "GET /x HTTP/1.1" 200 970 "-" "x")";
constexpr std::string_view kLanCache =
    R"([games] 192.0.2.1 / - - - [06/Mar/2019:07:26:08 +0100] "GET /x?sig=1 HTTP/1.1" 206 970 )"
    R"("-" "x" "HIT" "cdn1.example" "bytes=30-999")";
constexpr std::string_view kLanCacheJson =
    R"({"timestamp":"1551853568.042","cache_identifier":"games","remote_addr":"192.0.2.1",)"
    R"("status":"206","bytes_sent":970,"upstream_cache_status":"HIT","host":"cdn1.example",)"
    R"("http_range":"bytes=30-999","method":"GET","path":"/x?sig=1"})";

std::string read_as(std::string_view url, int status = 200) {
  return fmt::format("2019-03-06T06:26:08Z 192.0.2.1 GET {} {} 970", url, status);
}

TEST(LogLine, ReadsTheNativeFormatWithAnyUsualDate) {
  for (const char* date :
       {"1551853568.042", "1551853568", "06/Mar/2019:06:26:08 +0000", "06/Mar/2019:06:26:08",
        "6/Mar/2019:03:26:08 -0300", "[06/Mar/2019:06:26:08 +0000]",
        "06/Mar/2019:06:26:08 +0000.042", "06/Mar/2019:06:26:08.042 +0000", "2019-03-06T06:26:08Z",
        "2019-03-06T11:56:08.042123+05:30", "2019-03-06 06:26:08 UTC", "2019/03/06 06:26:08",
        "Wed Mar  6 06:26:08 2019", "[Wed Mar  6 06:26:08 2019]", "Wed Mar  6 06:26:08 2019.042"}) {
    EXPECT_EQ(fields_in(fmt::format("{}{}", date, kAfterTime)), read_as("http://a.example/x"))
        << date;
  }
}

TEST(LogLine, DoesNotGuessAtAnAmbiguousDate) {
  for (const char* date : {"06/03/2019 06:26:08", "03.06.19 06:26:08", "6 March 2019"}) {
    EXPECT_THAT(fields_in(fmt::format("{}{}", date, kAfterTime)), HasSubstr("the time is neither"));
  }
}

TEST(LogLine, IgnoresAPrefixInEveryFormat) {
  std::string json = sepia_json("http://a.example/x", 200, 970);
  json.pop_back();
  for (const std::string& line : {fmt::format("1551853568.042{}", kAfterTime),
                                  fmt::format("06/Mar/2019:06:26:08 +0000{}", kAfterTime),
                                  std::string(kCombined), fmt::format("a.example:80 {}", kCombined),
                                  std::string(kLanCache), std::string(kLanCacheJson), json}) {
    ASSERT_EQ(parse_log_line(line).problem, "") << line;
    for (const char* prefix : {"Mar  6 06:26:09 gw squid[812]: ", "Mar  6 06:26:09 gw (squid-1): ",
                               "2019-03-06T06:26:09.123456+00:00 gw.example nginx: ",
                               "<134>1 2019-03-06T06:26:09Z gw squid 812 - - ",
                               "2019-03-06T06:26:09.123456789Z ", "proxy-1  | ", "\t"}) {
      EXPECT_EQ(fields_in(prefix + line), fields_in(line)) << prefix << line;
    }
  }
  EXPECT_EQ(fields_in(fmt::format("access.log.1:1551853568.042{}", kAfterTime)),
            read_as("http://a.example/x"));
}

TEST(LogLine, UnwrapsTheJsonOfDockerAndTheJournal) {
  for (const char* key : {"log", "MESSAGE"}) {
    EXPECT_EQ(fields_in(fmt::format(R"({{"{}":"1551853568.042{}\n"}})", key, kAfterTime)),
              read_as("http://a.example/x"));
  }
}

TEST(LogLine, ADashForTheSizeMeansNoBody) {
  EXPECT_EQ(
      fields_in(R"(192.0.2.1 - - [20/Feb/2016:00:01:56 -0500] "HEAD / HTTP/1.1" 200 - "-" "x")"),
      "2016-02-20T05:01:56Z 192.0.2.1 HEAD / 200 0");
  EXPECT_EQ(fields_in(R"(192.0.2.1 - - [20/Feb/2016:00:01:56 -0500] "-" 408 - "-" "-")"),
            "2016-02-20T05:01:56Z 192.0.2.1 -  408 0");

  // For a file that is known to have a body, the client left before it.
  const std::string empty = R"(c - - [06/Mar/2019:01:26:08 -0500] "GET /x HTTP/1.1" 200 -)";
  EXPECT_EQ(trace_of(empty).objects.at(0).size, 0);
  const Trace trace = trace_of(fmt::format("{0}\n{1}\n{0}\n", kCombined, empty));
  EXPECT_EQ(trace.objects.size(), 1);
  EXPECT_EQ(trace.input.skipped_as(SkipReason::aborted).count, 1);
}

TEST(LogLine, KeepsAVirtualHost) {
  for (const auto& [host, url] :
       std::map<std::string, std::string>{{"WWW.a.example:80", "http://www.a.example/x"},
                                          {"a.example:443", "https://a.example/x"},
                                          {"a.example:8080", "http://a.example:8080/x"},
                                          {"192.0.2.9:80", "http://192.0.2.9/x"},
                                          {"intranet", "http://intranet/x"},
                                          {"", "/x"}}) {
    EXPECT_EQ(fields_in(fmt::format("{} {}", host, kCombined)), read_as(url));
  }
  EXPECT_EQ(trace_of(fmt::format("a.example:80 {0}\nb.example:80 {0}\n", kCombined)).urls.size(),
            2);
}

TEST(LogLine, TakesNoOtherFieldForAVirtualHost) {
  for (const char* start : {"192.0.2.1 - ann lee", "192.0.2.1, 192.0.2.2 - -",
                            "192.0.2.1 ident ann", "192.0.2.1 -", "192.0.2.1 - ann van der lee"}) {
    EXPECT_EQ(fields_in(fmt::format(R"({} [06/Mar/2019:06:26:08 +0000] "GET /x HTTP/1.1" 200 970)",
                                    start)),
              read_as("/x"))
        << start;
  }
}

TEST(LogLine, ReadsLanCache) {
  for (const std::string_view text : {kLanCache, kLanCacheJson}) {
    EXPECT_EQ(fields_in(std::string(text)), read_as("http://cdn1.example/x?sig=1", 206));
    const LogLine line = parse_log_line(text);
    EXPECT_EQ(line.format, "lancache");
    EXPECT_EQ(line.host, "cdn1.example");
    EXPECT_EQ(line.range, "bytes=30-999");
    EXPECT_TRUE(is_hit_tag(line.tag));
  }
  EXPECT_EQ(fields_in("192.0.2.1 [06/Mar/2019:06:26:08 +0000] TCP 200 a.example 970 15 0.102"),
            "2019-03-06T06:26:08Z 192.0.2.1 CONNECT a.example 200 970");
}

TEST(LogLine, ReadsSepiasJson) {
  EXPECT_EQ(fields_in(sepia_json("http://a.example/x", 200, 970, R"(,"range":null)")),
            "2023-11-14T22:13:20Z 192.0.2.7 GET http://a.example/x 200 970");
  EXPECT_EQ(parse_log_line(sepia_json("a", 304, 0)).bytes, 300);
  EXPECT_FALSE(parse_log_line(sepia_json("a", 200, 1, R"(,"initiator":"client")")).background);
  EXPECT_TRUE(parse_log_line(sepia_json("a", 200, 1, R"(,"initiator":"refresh")")).background);
  EXPECT_THAT(fields_in(sepia_json("a", 200, 1).substr(0, 90)), HasSubstr("cut short"));
  EXPECT_THAT(fields_in(sepia_json("a", -1, 1)), HasSubstr("status"));
  EXPECT_THAT(fields_in(sepia_json("a", 200, 2048 * kGiB)), HasSubstr("size"));
}

TEST(LogLine, FindsTheRangeInSquidsLoggedHeaders) {
  EXPECT_EQ(parse_log_line(
                R"(1551853568.042 1 c TCP_MISS/206 300 GET http://a/ - HIER_DIRECT/- - )"
                R"([Range: bytes=5-9\r\n] [HTTP/1.1 206 OK\r\nContent-Range: bytes 5-9/100\r\n\r])")
                .range,
            "5-9/100");
}

}  // namespace
}  // namespace sepia::simulate
