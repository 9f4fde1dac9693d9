// Checks what the running proxy reports about the uplink: the net saving, and the JSON log's ranges
// and lines for background fetches.

#include <boost/json/parse.hpp>

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Savings : public Scenario {
 protected:
  void SetUp() override { start({"log.format=json", "prefetch.enabled=true"}); }

  // Sends a GET and returns its line of the log.
  boost::json::value logged(std::string_view path, std::string_view fields = {}) {
    get(path, fields);
    settle();
    ++lines;
    return boost::json::parse(log_lines(lines).at(lines - 1));
  }

  // The line of the first fetch with this initiator, once the log has `count` lines.
  boost::json::value line_of(std::string_view initiator, std::size_t count) {
    for (const std::string& line : log_lines(count)) {
      auto parsed = boost::json::parse(line);
      if (parsed.at("initiator").as_string() == initiator) return parsed;
    }
    return nullptr;
  }

  bool net_saving_becomes(std::int64_t bytes) {
    return eventually([&] {
      Wire admin = Wire::connect(*service().admin_endpoint());
      admin.send("GET /api/v1/stats HTTP/1.1\r\nHost: localhost\r\n\r\n");
      const auto stats = boost::json::parse(admin.read_message().body);
      return stats.at_pointer("/traffic/net_saved_bytes") == bytes;
    });
  }

  std::size_t lines = 0;
};

TEST_F(Savings, TheLogHasTheRangesOfCachedResponses) {
  origin.on("/a", response(200, kForAMinute, "0123456789"));
  EXPECT_EQ(logged("/a").at("range"), nullptr);
  EXPECT_EQ(logged("/a", "Range: bytes=-3\r\n").at("range"), "7-9/10");
  EXPECT_EQ(logged("/a", "Range: bytes=5-6,0-1\r\n").at("range"), "5-6,0-1/10");
  EXPECT_EQ(logged("/a", "Range: bytes=10-\r\n").at("range"), nullptr);
}

TEST_F(Savings, TheLogHasTheRangesOfRelayedResponses) {
  origin.on("/one",
            response(206, "Cache-Control: no-store\r\nContent-Range: bytes 2-4/10\r\n", "234"));
  origin.on("/two", response(206,
                             "Cache-Control: no-store\r\n"
                             "Content-Type: multipart/byteranges; boundary=b\r\n",
                             "--b\r\nContent-Range: bytes 0-1/10\r\n\r\n01\r\n"
                             "--b\r\nContent-Range: bytes 8-9/10\r\n\r\n89\r\n--b--\r\n"));
  EXPECT_EQ(logged("/one", "Range: bytes=2-4\r\n").at("range"), "2-4/10");
  EXPECT_EQ(logged("/two", "Range: bytes=0-1,8-\r\n").at("range"), "0-1,8-9/10");
}

TEST_F(Savings, APrefetchIsALossUntilItIsUsed) {
  origin.on("/page", response(200, "Cache-Control: max-age=60\r\nContent-Type: text/html\r\n",
                              "<img src=/image>"));
  origin.on("/image", response(200, kForAMinute, "0123456789"));
  get("/page");
  const auto line = line_of("prefetch", 2);
  EXPECT_EQ(line.at("url").as_string(), origin.url("/image"));
  EXPECT_EQ(line.at("origin_bytes"), 10);
  EXPECT_TRUE(net_saving_becomes(-10));
  settle();
  get("/image");
  EXPECT_TRUE(net_saving_becomes(0));
  get("/image");
  EXPECT_TRUE(net_saving_becomes(10));
}

TEST_F(Savings, ABackgroundRevalidationIsLoggedAndSubtracted) {
  origin.on("/a", response(200, "Cache-Control: max-age=60, stale-while-revalidate=60\r\n", "old"));
  logged("/a");
  origin.on("/a", response(200, kForAMinute, "much newer"));
  clock.advance(90s);
  EXPECT_EQ(get("/a").body, "old");
  const auto line = line_of("revalidation", 3);
  EXPECT_EQ(line.at("url").as_string(), origin.url("/a"));
  EXPECT_EQ(line.at("origin_bytes"), 10);
  EXPECT_TRUE(net_saving_becomes(3 - 10));
}

TEST_F(Savings, AnErrorPageIsNoSaving) {
  origin.on("/broken", [](const Message&, Wire& peer) { peer.close(); });
  origin.on("/a", response(200, kForAMinute, "0123456789"));
  EXPECT_EQ(logged("/broken").at("status"), 502);
  logged("/a");
  logged("/a");
  EXPECT_TRUE(net_saving_becomes(10));
}

}  // namespace
}  // namespace sepia::test
