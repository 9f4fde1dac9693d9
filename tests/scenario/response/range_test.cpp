// Tests range requests against stored objects, running fills and misses.

#include "scenario/file_server.hpp"
#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Ranges : public Scenario {
 protected:
  Message get_range(std::string_view ranges, std::string_view fields = {}) {
    return get("/a", fmt::format("Range: bytes={}\r\n{}", ranges, fields));
  }
  std::size_t whole_fetches() const {
    return std::ranges::count_if(origin.requests(),
                                 [](const Message& m) { return !m.has("Range"); });
  }

  const std::string storable = "Cache-Control: max-age=60\r\nETag: \"v1\"\r\nContent-Type: a/b\r\n";
};

TEST_F(Ranges, AreCutFromAStoredObject) {
  origin.on("/a", response(200, storable + "X-Kept: 1\r\n", "0123456789"));
  get("/a");
  for (const auto& [asked, body, range] :
       std::vector<std::array<const char*, 3>>{{"2-4", "234", "bytes 2-4/10"},
                                               {"7-", "789", "bytes 7-9/10"},
                                               {"-2", "89", "bytes 8-9/10"},
                                               {"8-99", "89", "bytes 8-9/10"},
                                               {"-99", "0123456789", "bytes 0-9/10"},
                                               {"0-5,3-7", "01234567", "bytes 0-7/10"},
                                               {"50-,1-1", "1", "bytes 1-1/10"}}) {
    const Message reply = get_range(asked);
    EXPECT_EQ(reply.status(), 206);
    EXPECT_EQ(reply.body, body);
    EXPECT_EQ(reply["Content-Range"], range);
    EXPECT_EQ(reply["X-Kept"], "1");
  }
  const Message beyond = get_range("10-");
  EXPECT_EQ(beyond.status(), 416);
  EXPECT_EQ(beyond["Content-Range"], "bytes */10");
  EXPECT_EQ(get_range("5-2").body, "0123456789");
  EXPECT_EQ(get("/a", "Range: pages=1-2\r\n").body, "0123456789");
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Ranges, SeveralComeAsMultipart) {
  origin.on("/a", response(200, storable, "0123456789"));
  get("/a");
  const Message reply = get_range("8-,0-1");
  const std::string type = reply["Content-Type"];
  ASSERT_THAT(type, testing::StartsWith("multipart/byteranges; boundary="));
  EXPECT_TRUE(reply.complete);
  EXPECT_EQ(reply.body,
            fmt::format("\r\n--{0}\r\nContent-Type: a/b\r\nContent-Range: bytes 8-9/10\r\n\r\n89"
                        "\r\n--{0}\r\nContent-Type: a/b\r\nContent-Range: bytes 0-1/10\r\n\r\n01"
                        "\r\n--{0}--\r\n",
                        type.substr(type.find('=') + 1)));
}

TEST_F(Ranges, KeepTheDigestOfTheRepresentationButNotOfTheContent) {
  origin.on("/a",
            response(200, storable + "Content-Digest: a\r\nContent-MD5: b\r\nRepr-Digest: c\r\n",
                     "0123456789"));
  get("/a");
  for (const char* ranges : {"2-4", "0-1,8-"}) {
    const Message reply = get_range(ranges);
    EXPECT_EQ(reply.status(), 206);
    EXPECT_FALSE(reply.has("Content-Digest") || reply.has("Content-MD5"));
    EXPECT_EQ(reply["Repr-Digest"], "c");
  }
  EXPECT_EQ(get("/a")["Content-Digest"], "a");
}

TEST_F(Ranges, IfRangeNeedsAStrongMatch) {
  const std::string modified = date(-1h);
  origin.on("/a", response(200, storable + "Last-Modified: " + modified + "\r\n", "0123456789"));
  get("/a");
  const auto status_with = [&](const std::string& value) {
    return get_range("0-1", "If-Range: " + value + "\r\n").status();
  };
  EXPECT_EQ(status_with("\"v1\""), 206);
  EXPECT_EQ(status_with(modified), 206);
  EXPECT_EQ(status_with("\"v0\""), 200);
  EXPECT_EQ(status_with("W/\"v1\""), 200);
  EXPECT_EQ(status_with(date()), 200);
  // As Windows Update asks.
  EXPECT_EQ(get_range("0-1", "If-Unmodified-Since: " + modified + "\r\n").status(), 206);
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Ranges, CrossChunksOnDisk) {
  const std::string body = pattern(3 * kMiB);
  origin.on("/a", response(200, storable, body));
  get("/a");
  start();
  for (const std::size_t first : {std::size_t{0}, 256 * kKiB - 1, kMiB, 2 * kMiB + 5}) {
    EXPECT_TRUE(get_range(fmt::format("{}-{}", first, first + 599'999)).body ==
                body.substr(first, 600'000))
        << first;
  }
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Ranges, AMissIsRelayedAtOnceAndStartsOneFill) {
  start({"cache.range_fill_size=8GiB"});
  const std::string body = pattern(3 * kMiB);
  origin.on("/a", [this, serve = file_server(body, storable)](const Message& request, Wire& peer) {
    if (!request.has("Range")) origin.pause("fill");
    serve(request, peer);
  });
  for (std::size_t first = 2 * kMiB; first < 2 * kMiB + 50; first += 10) {
    EXPECT_EQ(get_range(fmt::format("{}-{}", first, first + 9)).body, body.substr(first, 10));
  }
  origin.resume("fill");
  settle();
  EXPECT_EQ(whole_fetches(), 1U);
  EXPECT_EQ(tag_of("/a", "Range: bytes=-10\r\n"), "TCP_HIT/206");
  EXPECT_TRUE(get("/a").body == body);
  EXPECT_EQ(origin.count(), 6U);
}

TEST_F(Ranges, ARunningFillServesWhatItHasAndTheOriginTheRest) {
  const std::string body = pattern(4 * kMiB);
  origin.on("/a",
            [=, this, serve = file_server(body, storable)](const Message& request, Wire& peer) {
              if (request.has("Range")) return serve(request, peer);
              peer.send(response(200, storable, body).substr(0, kMiB));
              origin.pause("never");
            });
  Wire download = begin("/a");
  download.read_head();
  download.read(500'000);
  EXPECT_EQ(get_range("1000-1999").body, body.substr(1000, 1000));
  EXPECT_EQ(origin.count(), 1U);
  EXPECT_EQ(get_range("4000000-4000009").body, body.substr(4'000'000, 10));
  EXPECT_EQ(whole_fetches(), 1U);
}

TEST_F(Ranges, NoFillStartsForWhatCannotBeStored) {
  start({"cache.range_fill_size=1000"});
  origin.on("/a", file_server(pattern(100), "Cache-Control: private\r\n"));
  get_range("0-9");
  origin.on("/a", file_server(pattern(1001), storable));
  get_range("0-9");
  settle();
  EXPECT_EQ(whole_fetches(), 0U);
}

TEST_F(Ranges, AFailedFillIsNotRepeatedForEachRange) {
  start({"cache.range_fill_size=8GiB"});
  origin.on("/a",
            [serve = file_server(pattern(100), storable)](const Message& request, Wire& peer) {
              if (request.has("Range")) return serve(request, peer);
              peer.send(response(403, "", "pieces only"));
            });
  for (int i = 0; i < 5; ++i) {
    EXPECT_EQ(get_range("0-9").status(), 206);
    settle();
  }
  EXPECT_EQ(whole_fetches(), 1U);
}

TEST_F(Ranges, OneThatCoversTheObjectIsStoredWithoutASecondFetch) {
  origin.on("/a", file_server("0123456789", storable));
  const Message reply = get_range("0-");
  EXPECT_EQ(reply.status(), 206);
  EXPECT_EQ(reply["Content-Range"], "bytes 0-9/10");
  const Message hit = get("/a");
  EXPECT_EQ(hit.status(), 200);
  EXPECT_EQ(hit.body, "0123456789");
  EXPECT_FALSE(hit.has("Content-Range"));
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Ranges, APartIsNeverTakenForTheWhole) {
  start({"cache.range_fill_size=0"});
  for (const char* range : {"bytes 0-4/10", "bytes 0-5/6", "bytes 0-4/*"}) {
    origin.on("/a", response(206, storable + "Content-Range: " + range + "\r\n", "01234"));
    EXPECT_EQ(get_range("0-").body, "01234");
    EXPECT_EQ(get("/a", "Cache-Control: only-if-cached\r\n").status(), 504) << range;
  }
}

TEST_F(Ranges, AStaleCopyIsValidatedAndThenCut) {
  start({"cache.range_fill_size=8GiB"});
  origin.on("/a", response(200, storable, "0123456789"));
  get("/a");
  clock.advance(61s);
  origin.on("/a", "HTTP/1.1 304 Not Modified\r\n\r\n");
  EXPECT_EQ(get_range("1-2").body, "12");

  clock.advance(61s);
  origin.on("/a", file_server("abcdefghij", "Cache-Control: max-age=60\r\nETag: \"v2\"\r\n"));
  EXPECT_EQ(get_range("1-2").body, "bc");
  settle();
  EXPECT_EQ(tag_of("/a"), "TCP_MEM_HIT/200");
  EXPECT_EQ(get("/a").body, "abcdefghij");
}

TEST_F(Ranges, TooManyAreRefused) {
  start({"limits.ranges=2"});
  EXPECT_EQ(get_range("0-0,2-2,4-4").status(), 416);
  EXPECT_EQ(origin.count(), 0U);
}

TEST_F(Ranges, AStoredHeadDoesNotStandInTheWayOfTheFill) {
  start({"cache.range_fill_size=8GiB"});
  origin.on("/a", "HTTP/1.1 200 OK\r\n" + storable + "Content-Length: 10\r\n\r\n");
  head("/a");
  origin.on("/a", file_server("0123456789", storable));
  get_range("0-1");
  settle();
  EXPECT_EQ(tag_of("/a", "Range: bytes=2-3\r\n"), "TCP_MEM_HIT/206");
}

}  // namespace
}  // namespace sepia::test
