// Tests each format of an access log line, and that no text from a client or origin can break a
// line's structure.

#include "line_formatter.hpp"

#include <climits>

#include <boost/json/parse.hpp>
#include <gmock/gmock.h>
#include <rapidcheck.h>

#include "fixtures.hpp"

namespace sepia::telemetry {
namespace {

std::string formatted(const Outcome& outcome, LineStyle style = {}) {
  return std::string(LineFormatter().format(outcome, style));
}

std::vector<std::string> words_of(const std::string& line) {
  std::istringstream in(line);
  return {std::istream_iterator<std::string>(in), {}};
}

std::string logged_url(std::string_view url, bool strip_query = true) {
  return words_of(formatted({.url = url}, {.strip_query = strip_query})).at(6);
}

// 300 ranges of one byte, from `first` on.
ServedRanges many_ranges(std::uint64_t first) {
  ServedRanges served("");
  for (std::uint64_t i = 0; i < 300; ++i) {
    const std::string range = http::format_content_range({{first + 2 * i, 1}, first + 600});
    served.read_body("\r\n--b\r\nContent-Range: " + range + "\r\n\r\nx");
  }
  return served;
}

class LineFormat : public testing::Test {
 protected:
  void SetUp() override {
    ::setenv("TZ", "BRT3", 1);
    ::tzset();
  }
};

TEST_F(LineFormat, Squid) {
  EXPECT_EQ(formatted(a_miss()),
            "1700000000.042     87 10.0.0.5 TCP_MISS/200 5321 GET http://example.org/a? - "
            "HIER_DIRECT/192.0.2.1 text/html\n");
  EXPECT_EQ(formatted({.elapsed = Duration(12'345'678)}),
            "        0.000 12345678 :: NONE_NONE/000 0 - - - HIER_NONE/- -\n");
}

TEST_F(LineFormat, CommonAndCombinedUseLocalTime) {
  Outcome outcome = a_miss();
  outcome.user = "ana";
  const std::string start =
      R"(10.0.0.5 - ana [14/Nov/2023:19:13:20 -0300] "GET http://example.org/a? HTTP/1.1" 200 5321)";
  EXPECT_EQ(formatted(outcome, {LogFormat::common}), start + " TCP_MISS:HIER_DIRECT\n");
  EXPECT_EQ(formatted(outcome, {LogFormat::combined}),
            start + " \"http://example.org/?\" \"curl/7.88 (x)\" TCP_MISS:HIER_DIRECT\n");
}

TEST_F(LineFormat, Json) {
  EXPECT_EQ(formatted(a_miss(), {LogFormat::json}),
            R"j({"time":"2023-11-14T22:13:20.042Z","elapsed_ms":87,"client":"10.0.0.5",)j"
            R"j("user":null,"method":"GET","url":"http://example.org/a?","host":"example.org",)j"
            R"j("http_version":"1.1","referer":"http://example.org/?",)j"
            R"j("user_agent":"curl/7.88 (x)","result":"TCP_MISS","status":200,)j"
            R"j("content_type":"text/html","hierarchy":"HIER_DIRECT","next_hop":"192.0.2.1",)j"
            R"j("origin_status":200,"stored":true,"not_stored":null,"ttl":60,"failure":null,)j"
            R"j("bytes_sent":5321,"body_bytes":5000,"saved_bytes":0,"origin_bytes":5000,)j"
            R"j("uploaded_bytes":0,"initiator":"client","range":null})j"
            "\n");
}

TEST_F(LineFormat, OnlyJsonHasTheRange) {
  Outcome outcome = a_miss();
  outcome.ranges.emplace("Content-Range: bytes 5-9/100\r\n");
  EXPECT_THAT(formatted(outcome, {LogFormat::json}), testing::EndsWith("\"range\":\"5-9/100\"}\n"));
  for (const auto format : {LogFormat::squid, LogFormat::common, LogFormat::combined}) {
    EXPECT_EQ(formatted(outcome, {format}), formatted(a_miss(), {format}));
  }
}

TEST_F(LineFormat, AListOfRangesIsCutBetweenTwoRanges) {
  Outcome outcome = a_miss();
  outcome.ranges = many_ranges(1'000'000'000);
  const std::string line = formatted(outcome, {LogFormat::json});
  EXPECT_LE(line.size(), LineFormatter::kMaxLine);
  EXPECT_THAT(boost::json::parse(line).at("range").as_string().c_str(),
              testing::MatchesRegex("([0-9]{10}-[0-9]{10},){100,}[0-9]{10}-[0-9]{10}/1000000600"));
}

TEST_F(LineFormat, TheDateFollowsTheOutcome) {
  LineFormatter formatter;
  Outcome outcome = a_miss();
  formatter.format(outcome, {LogFormat::common});
  outcome.ended += std::chrono::seconds(1);
  EXPECT_THAT(formatter.format(outcome, {LogFormat::common}), testing::HasSubstr(":19:13:21 "));
}

TEST_F(LineFormat, CredentialsAndQueriesAreRemovedFromUrls) {
  EXPECT_EQ(logged_url("http://ana:p@ss@h/a@b?c@d"), "http://h/a@b?");
  EXPECT_EQ(logged_url("http://ana:pw@h?q", false), "http://h?q");
  EXPECT_EQ(logged_url("ana:pw@h:443"), "h:443");
  EXPECT_EQ(logged_url("//ana:pw@h/"), "//h/");
  EXPECT_EQ(logged_url("http://h/@scope/pkg"), "http://h/@scope/pkg");
  EXPECT_EQ(logged_url("http://h?to=http://a@b", false), "http://h?to=http://a@b");
  EXPECT_EQ(logged_url("http://h/a#token?x"), "http://h/a");
  EXPECT_EQ(logged_url("ana@"), "-");
  EXPECT_THAT(formatted({.referer = "https://ana:pw@h/?q"}, {LogFormat::combined}),
              testing::HasSubstr(" \"https://h/?\" "));
}

TEST_F(LineFormat, UnsafeBytesArePercentEncoded) {
  EXPECT_EQ(logged_url("http://[::1]/a b\r\n\"\\\xff%41"), "http://[::1]/a%20b%0D%0A%22%5C%FF%41");
  EXPECT_EQ(words_of(formatted({.user = "a b[%]\n"})).at(7), "a%20b%5b%25%5d%0a");
  EXPECT_EQ(words_of(formatted({.user = "-"})).at(7), "%2d");
}

TEST_F(LineFormat, LongFieldsAreCutBetweenEscapes) {
  EXPECT_EQ(logged_url("http://ana@h/" + std::string(70'000, 'a')).size(), 2048);
  EXPECT_THAT(logged_url(std::string(70'000, '\n')),
              testing::AllOf(testing::SizeIs(2046), testing::EndsWith("%0A")));
}

TEST_F(LineFormat, TheLongestLineFitsOneWriteToAPipe) {
  const std::string text(70'000, 'a');
  const IpAddress address = *IpAddress::parse("1111:2222:3333:4444:5555:6666:7777:8888");
  Outcome outcome{.initiator = Initiator::revalidation,
                  .ended = Time::max(),
                  .elapsed = Duration::max(),
                  .client = address,
                  .result = Result::client_refresh_miss,
                  .ending = Ending::timed_out,
                  .collapsed = true,
                  .next_hop = NextHop::parent,
                  .next_hop_address = address,
                  .ttl = INT64_MIN};
  outcome.user = outcome.method = outcome.url = outcome.host = outcome.referer = text;
  outcome.user_agent = outcome.content_type = outcome.not_stored = outcome.failure = text;
  outcome.http_minor = outcome.status = outcome.origin_status = UINT_MAX;
  outcome.bytes_sent = outcome.body_bytes = outcome.saved_bytes = UINT64_MAX;
  outcome.origin_bytes = outcome.uploaded_bytes = UINT64_MAX;
  outcome.ranges = many_ranges(UINT64_MAX - 1000);
  for (const auto format : {LogFormat::squid, LogFormat::combined, LogFormat::json}) {
    EXPECT_LT(formatted(outcome, {format}).size(), PIPE_BUF);
  }
}

TEST_F(LineFormat, ClientsAreMaskedButOriginsAreNot) {
  const LineStyle style{.ipv4_prefix = 16, .ipv6_prefix = 48};
  Outcome outcome = a_miss();
  outcome.client = *IpAddress::parse("10.1.2.3");
  EXPECT_EQ(words_of(formatted(outcome, style)).at(2), "10.1.0.0");
  EXPECT_EQ(words_of(formatted(outcome, style)).at(8), "HIER_DIRECT/192.0.2.1");
  outcome.client = *IpAddress::parse("2001:db8:1:2::3");
  EXPECT_EQ(words_of(formatted(outcome, style)).at(2), "2001:db8:1::");
}

TEST_F(LineFormat, Ipv6AgreesWithTheCLibraryForEveryPatternOfZeros) {
  for (unsigned pattern = 0; pattern < 256; ++pattern) {
    IpAddress::Octets octets{};
    for (std::size_t i = 0; i < 8; ++i) octets[2 * i + i % 2] = (pattern >> i & 1) != 0 ? 0xab : 0;
    const IpAddress address(octets);
    const std::string logged = words_of(formatted({.client = address})).at(2);
    EXPECT_EQ(IpAddress::parse(logged), address);
    // The library prints the obsolete IPv4-compatible range with dots.
    if (address.to_string().find('.') == std::string::npos) EXPECT_EQ(logged, address.to_string());
  }
}

// Checks the number of fields in each format, with `text` in every field that a client or an origin
// controls.
void check_shape_of_lines(const std::string& text) {
  Outcome outcome = a_miss();
  outcome.user = outcome.method = outcome.url = outcome.host = outcome.referer = text;
  outcome.user_agent = outcome.content_type = outcome.not_stored = outcome.failure = text;
  outcome.stored = false;
  const auto line_in = [&](LogFormat format) {
    const std::string line = formatted(outcome, {.format = format, .strip_query = false});
    const std::string_view content = std::string_view(line).substr(0, line.size() - 1);
    RC_ASSERT(line.back() == '\n' && printable(content) == content);
    RC_ASSERT(line.find('\\') == std::string::npos);
    return line;
  };
  RC_ASSERT(words_of(line_in(LogFormat::squid)).size() == 10U);
  RC_ASSERT(words_of(line_in(LogFormat::common)).size() == 11U);
  RC_ASSERT(std::ranges::count(line_in(LogFormat::combined), '"') == 6);
  RC_ASSERT(boost::json::parse(line_in(LogFormat::json)).as_object().size() == 27U);
}

TEST_F(LineFormat, NoTextSplitsALineOrAField) {
  for (int byte = 0; byte < 256; ++byte) {
    EXPECT_NO_THROW(check_shape_of_lines(std::string(1, static_cast<char>(byte)))) << byte;
  }
  for (const char c : {'a', '\n', '@'})
    EXPECT_NO_THROW(check_shape_of_lines(std::string(70'000, c)));
  EXPECT_TRUE(rc::check(check_shape_of_lines));
  EXPECT_TRUE(rc::check([] {
    const auto syntax = rc::gen::elementOf(std::string("a:/@?# \"\\\n;"));
    check_shape_of_lines(*rc::gen::container<std::string>(syntax));
  }));
}

}  // namespace
}  // namespace sepia::telemetry
