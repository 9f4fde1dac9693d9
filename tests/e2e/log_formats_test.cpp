// Checks the line that the running proxy writes in each format of the access log.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::MatchesRegex;
using testing::Not;

// The whole access log after one request from 127.1.2.3.
std::string log_in_format(const std::string& format,
                          const std::vector<std::string>& variables = {}) {
  Origin origin;
  origin.on("/a", response(200, "Content-Type: text/plain\r\n", "body"));
  const TempDir cache;
  SepiaProcess sepia(cache.path(), {"--set", "log.format=" + format}, variables);
  EXPECT_EQ(curl({"-x", sepia.proxy_url(), "--interface", "127.1.2.3", "--user-agent", "Agent 1",
                  "--referer", "http://from.test/?secret", origin.url("/a?secret")})
                .output,
            "body");
  EXPECT_EQ(sepia.stop(), 0) << sepia.errors();
  return sepia.output();
}

TEST(LogFormats, Squid) {
  EXPECT_THAT(log_in_format("squid"),
              MatchesRegex(R"([0-9]+\.[0-9]{3} +[0-9]+ 127.1.2.3 TCP_MISS/200 [0-9]+ GET )"
                           R"(http://[0-9.:]+/a\? - HIER_DIRECT/127.0.0.1 text/plain)"
                           "\n"));
}

TEST(LogFormats, CommonAndCombined) {
  const std::string start = R"(127.1.2.3 - - \[[0-9]{2}/[A-Z][a-z]{2}/[0-9:]{13} -0300\] )"
                            R"("GET http://[0-9.:]+/a\? HTTP/1.1" 200 [0-9]+ )";
  const std::string end = "TCP_MISS:HIER_DIRECT\n";
  EXPECT_THAT(log_in_format("common", {"TZ=BRT3"}), MatchesRegex(start + end));
  EXPECT_THAT(log_in_format("combined", {"TZ=BRT3"}),
              MatchesRegex(start + R"("http://from.test/\?" "Agent 1" )" + end));
}

TEST(LogFormats, JsonLines) {
  const TempDir files;
  const std::string log = log_in_format("json");
  EXPECT_EQ(lines_of(log).size(), 1U);
  EXPECT_EQ(output_of({"jq", "-c", "[.client, .url[-3:], .referer, .result, .status, .body_bytes]",
                       files.write("log", log)}),
            R"(["127.1.2.3","/a?","http://from.test/?","TCP_MISS",200,4])"
            "\n");
}

TEST(LogFormats, EachCanKeepQueriesAndMaskClients) {
  for (const char* format : {"squid", "common", "combined", "json"}) {
    EXPECT_THAT(log_in_format(format, {"SEPIA_LOG_STRIP_QUERY=false", "SEPIA_LOG_IPV4_PREFIX=16"}),
                AllOf(HasSubstr("/a?secret"), HasSubstr("127.1.0.0"), Not(HasSubstr("127.1.2.3"))));
  }
}

}  // namespace
}  // namespace sepia::test
