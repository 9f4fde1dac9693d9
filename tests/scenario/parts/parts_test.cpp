// Tests that ranges are stored as parts, and that each byte is fetched from the origin only once.

#include <future>
#include <numeric>
#include <random>

#include "scenario/file_server.hpp"
#include "scenario/parts/range_origin.hpp"
#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Parts : public Scenario {
 protected:
  static constexpr std::size_t kSize = 12 * kMiB + 345;
  static constexpr std::string_view kOnlyIfCached = "Cache-Control: only-if-cached\r\n";
  using Answer = RangeOrigin::Answer;

  static std::string range(std::size_t offset, std::size_t length) {
    return fmt::format("Range: bytes={}-{}\r\n", offset, offset + length - 1);
  }

  // Whether the answer is a 206 with exactly those bytes of that version.
  bool reads(std::size_t offset, std::size_t length, std::string_view fields = {},
             std::uint64_t version = 1) {
    const Message reply = get("/a", range(offset, length) + std::string(fields));
    return reply.status() == 206 && reply.body == file.bytes(version).substr(offset, length) &&
           reply["Content-Range"] ==
               fmt::format("bytes {}-{}/{}", offset, offset + length - 1, kSize);
  }

  std::uint64_t stored_bytes() {
    settle();
    return service().cache().stats().store.live_bytes;
  }

  telemetry::Snapshot traffic() {
    settle();
    return service().metrics().snapshot();
  }

  RangeOrigin file{origin, "/a", kSize};
};

TEST_F(Parts, ARangeCostsItsOwnBytesAndIsThenAHit) {
  EXPECT_TRUE(reads(3 * kMiB + 7, kMiB));
  EXPECT_EQ(stored_bytes(), kMiB);
  EXPECT_EQ(tag_of("/a", range(3 * kMiB + 100, 1000)), "TCP_HIT/206");
  EXPECT_TRUE(reads(3 * kMiB + 7, kMiB, kOnlyIfCached));
  EXPECT_EQ(get("/a", range(3 * kMiB, 8) + std::string(kOnlyIfCached)).status(), 504);
  EXPECT_EQ(head("/a")["Content-Length"], std::to_string(kSize));
  EXPECT_EQ(get("/a", "If-None-Match: \"v1\"\r\n").status(), 304);
  EXPECT_EQ(get("/a", fmt::format("Range: bytes={}-\r\n", kSize)).status(), 416);
  EXPECT_EQ(file.sent, kMiB);
  EXPECT_EQ(origin.count(), 1U);

  const auto variants = service().cache().explain(origin.url("/a")).variants;
  ASSERT_EQ(variants.size(), 1U);
  EXPECT_TRUE(variants[0].partial);
  EXPECT_EQ(variants[0].size, kSize);
  EXPECT_EQ(variants[0].stored_bytes, kMiB);
}

TEST_F(Parts, TheWholeIsServedByFetchingEachGapInOneRequest) {
  ASSERT_TRUE(reads(100'000, 200'000));
  ASSERT_TRUE(reads(7 * kMiB - 50'000, 100'000));
  const Message whole = get("/a");
  EXPECT_EQ(whole.status(), 200);
  EXPECT_TRUE(whole.body == file.bytes(1));
  EXPECT_EQ(file.sent, kSize);
  EXPECT_EQ(origin.count(), 2U + 3);

  settle();
  start();
  EXPECT_TRUE(get("/a", kOnlyIfCached).body == file.bytes(1));
}

// From the fourth use on, parts are sent from memory files.
TEST_F(Parts, PopularOnesAreSentRightAtAnyOffset) {
  ASSERT_TRUE(reads(kMiB - 300'000, 2 * kMiB));
  for (std::size_t i = 0; i < 30; ++i)
    EXPECT_TRUE(reads(kMiB - 300'000 + i * 1001, 2 * kMiB - i * 5003));
  EXPECT_EQ(file.sent, 2 * kMiB);
}

TEST_F(Parts, TinyStoredRunsAreFetchedAgainRatherThanSplitARequest) {
  for (std::size_t i = 1; i <= 20; ++i) ASSERT_TRUE(reads(i * 1000, 10));
  EXPECT_TRUE(reads(0, 50'000));
  EXPECT_EQ(origin.count(), 21U);
  EXPECT_EQ(stored_bytes(), 50'000U);
}

TEST_F(Parts, SeveralRangesAreAnsweredFromPartsAndGaps) {
  ASSERT_TRUE(reads(100, 50'000));
  const Message reply = get("/a", "Range: bytes=100-199,5000000-5000099\r\n");
  EXPECT_THAT(reply["Content-Type"], HasSubstr("multipart/byteranges"));
  for (const std::size_t offset : {100, 5'000'000}) {
    EXPECT_NE(reply.body.find(file.bytes(1).substr(offset, 100)), std::string::npos);
  }
  EXPECT_EQ(file.sent, 50'100U);
}

TEST_F(Parts, ClientsThatReadAColdFileInAnyOrderShareEachByte) {
  file.on_request = [this](const Message&, Answer&) { origin.pause("all have asked"); };
  service();
  std::vector<std::future<bool>> clients;
  clients.reserve(12);
  for (unsigned seed = 0; seed < 12; ++seed) {
    clients.push_back(std::async(std::launch::async, [this, seed] {
      constexpr std::size_t kStep = 700'001;
      std::vector<std::size_t> order(kSize / kStep + 1);
      std::iota(order.begin(), order.end(), 0);
      std::ranges::shuffle(order, std::mt19937(seed / 2));
      return std::ranges::all_of(order, [&](std::size_t i) {
        return reads(i * kStep, std::min(kStep, kSize - i * kStep));
      });
    }));
  }
  await_collapsed(11);
  origin.resume("all have asked");
  for (auto& client : clients) EXPECT_TRUE(client.get());
  EXPECT_EQ(file.sent, kSize);
}

TEST_F(Parts, ClientsThatStreamTheSameLongRangeShareOneRequest) {
  ASSERT_TRUE(reads(0, 100'000));
  file.on_request = [this](const Message&, Answer& answer) {
    answer.before_body = [this] { origin.pause("body"); };
  };
  std::vector<Wire> clients;
  for (int i = 0; i < 5; ++i)
    ASSERT_TRUE(clients.emplace_back(begin("/a", "Range: bytes=100000-\r\n"))
                    .readable_within(kWaitTimeout));
  origin.resume("body");
  // The first client reads last, and holds nobody up.
  for (std::size_t i = clients.size(); i-- > 0;)
    EXPECT_TRUE(clients[i].read_message().body == file.bytes(1).substr(100'000));
  EXPECT_EQ(file.sent, kSize);
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Parts, AFileLargerThanTheCacheIsStoredInPartsUnlessTheSiteLimitsObjects) {
  start({"cache.size=8MiB"});
  ASSERT_TRUE(reads(10 * kMiB, kMiB));
  EXPECT_EQ(stored_bytes(), kMiB);
  service().cache().purge(origin.url("/a"));
  start({"cache.max_object_size=8MiB"});
  ASSERT_TRUE(reads(10 * kMiB, kMiB));
  EXPECT_EQ(stored_bytes(), 0U);
}

TEST_F(Parts, ColdPartsAreEvictedAndHotOnesStay) {
  start({"cache.size=8MiB", "eviction.policy=lru"});
  for (std::size_t i = 1; i < 12; ++i) {
    ASSERT_TRUE(reads(0, kMiB));
    ASSERT_TRUE(reads(i * kMiB, kMiB));
    settle();
  }
  EXPECT_EQ(file.sent, 12 * kMiB);
  EXPECT_TRUE(reads(0, kMiB, kOnlyIfCached));
  EXPECT_FALSE(reads(kMiB, kMiB, kOnlyIfCached));
}

TEST_F(Parts, AnInterruptedDownloadIsKeptForItsResumption) {
  start({"cache.finish_abandoned=0"});
  constexpr std::size_t kFirst = 5 * kMiB + 11;
  file.on_request = [this](const Message& request, Answer& answer) {
    if (request.has("Range")) return;
    answer.cut_after = kFirst;
    origin.on("/a", response(503, ""));  // So that the proxy's own attempts to resume fail.
  };
  const Message cut = get("/a");
  EXPECT_FALSE(cut.complete);
  EXPECT_EQ(cut.body.size(), kFirst);
  EXPECT_EQ(stored_bytes(), kFirst);

  RangeOrigin again(origin, "/a", kSize);
  EXPECT_TRUE(reads(kMiB, kSize - kMiB));
  EXPECT_TRUE(get("/a", kOnlyIfCached).body == file.bytes(1));
  EXPECT_EQ(again.sent, kSize - kFirst);
}

TEST_F(Parts, ABodyThatTheOriginCutsIsResumedUnseenByItsClients) {
  file.on_request = [this](const Message&, Answer& answer) {
    answer.cut_after = 3 * kMiB + 1;
    answer.before_body = [this] { origin.pause("body"); };
  };
  std::vector<Wire> clients;
  for (int i = 0; i < 5; ++i)
    ASSERT_TRUE(clients.emplace_back(begin("/a")).readable_within(kWaitTimeout));
  origin.resume("body");
  for (Wire& client : clients) EXPECT_TRUE(client.read_message().body == file.bytes(1));
  EXPECT_EQ(file.sent, kSize);
  EXPECT_EQ(origin.last_request()["If-Range"], "\"v1\"");
}

TEST_F(Parts, ABodyThatIsNotStoredIsResumedToo) {
  file.on_request = [](const Message&, Answer& answer) {
    answer.fields = "Cache-Control: private\r\n";
    answer.cut_after = 3 * kMiB + 1;
  };
  EXPECT_TRUE(get("/a").body == file.bytes(1));
  EXPECT_TRUE(reads(5, 4 * kMiB));
  EXPECT_EQ(file.sent, kSize + 4 * kMiB);
}

TEST_F(Parts, AnOriginThatAnswersAByteAtATimeIsNotAskedForEver) {
  file.on_request = [](const Message&, Answer& answer) { answer.max_length = 1; };
  EXPECT_FALSE(get("/a", range(0, kMiB)).complete);
  settle();
  EXPECT_LT(origin.count(), 30U);
}

TEST_F(Parts, ABodyOfUnknownLengthIsNotSplicedOn) {
  const std::string head = "HTTP/1.1 200 OK\r\nETag: \"v1\"\r\n" + std::string(kForAMinute);
  origin.on("/b", [&](const Message& request, Wire& peer) {
    peer.send(head + (request.has("Range")
                          ? "Transfer-Encoding: chunked\r\n\r\n8\r\nXXXXXXXX\r\n0\r\n\r\n"
                          : "Content-Length: 8\r\n\r\nhalf"));
    peer.close();
  });
  EXPECT_EQ(get("/b").body, "half");
}

TEST_F(Parts, ARangeDoesNotDisplaceTheWholeOfTheSameFile) {
  const std::string fields = fmt::format("{}Last-Modified: {}\r\n", kForAMinute, date(-1h));
  origin.on("/b", file_server("0123456789", fields));
  get("/b");
  EXPECT_EQ(get("/b", range(0, 1) + "Cache-Control: no-cache\r\n").body, "0");
  EXPECT_EQ(get("/b", kOnlyIfCached).body, "0123456789");
}

TEST_F(Parts, AnOriginThatRefusesOurRangeStillServesTheClientsOwnRequest) {
  ASSERT_TRUE(reads(0, 1000));
  origin.on("/a", [](const Message& request, Wire& peer) {
    peer.send(request.has("Range") ? response(400, "") : response(200, "", "whole"));
  });
  EXPECT_EQ(get("/a").body, "whole");
}

TEST_F(Parts, AFileThatChangesBeforeItsResumptionIsCutAndNeverMixed) {
  file.on_request = [this](const Message&, Answer& answer) {
    if (answer.version == 1) answer.cut_after = 2 * kMiB;
    file.version = 2;
  };
  const Message reply = get("/a");
  EXPECT_FALSE(reply.complete);
  EXPECT_TRUE(reply.body == file.bytes(1).substr(0, 2 * kMiB));
  EXPECT_TRUE(get("/a").body == file.bytes(2));
}

TEST_F(Parts, AChangeIsNoticedBeforeTheHeadIsSent) {
  ASSERT_TRUE(reads(0, 2 * kMiB));
  file.version = 2;
  EXPECT_TRUE(reads(kMiB, 2 * kMiB, {}, 2));
  EXPECT_EQ(stored_bytes(), 2 * kMiB);
  file.version = 3;
  // A client that holds the old version must get the whole of the new one.
  EXPECT_TRUE(get("/a", range(5 * kMiB, 10) + "If-Range: \"v2\"\r\n").body == file.bytes(3));
  EXPECT_EQ(stored_bytes(), kSize);
}

TEST_F(Parts, AStalePartialObjectIsRevalidatedAndKeepsItsParts) {
  ASSERT_TRUE(reads(0, 1000));
  clock.advance(61s);
  EXPECT_EQ(tag_of("/a", range(0, 1000)), "TCP_REFRESH_UNMODIFIED/206");
  EXPECT_TRUE(reads(0, 1000, kOnlyIfCached));
  clock.advance(61s);
  file.version = 2;
  EXPECT_TRUE(reads(0, 1000, {}, 2));
  EXPECT_EQ(file.sent, 2000U);
}

TEST_F(Parts, AnOriginThatStopsHonouringRangesIsStoredWhole) {
  ASSERT_TRUE(reads(0, 1000));
  file.on_request = [](const Message&, Answer& answer) { answer.ignores_range = true; };
  EXPECT_TRUE(get("/a", range(5000, 10)).body == file.bytes(1));
  settle();
  EXPECT_TRUE(reads(9 * kMiB, 10, kOnlyIfCached));
}

TEST_F(Parts, AnOriginThatShortensRangesIsAskedForTheRest) {
  file.on_request = [](const Message&, Answer& answer) { answer.max_length = 1500 * kKiB; };
  EXPECT_TRUE(reads(5, 8 * kMiB));
  EXPECT_EQ(file.sent, 8 * kMiB);
}

TEST_F(Parts, ServersWithDifferentETagsNeverCauseAWholeDownloadOrAMix) {
  std::atomic<std::uint64_t> requests = 0;
  file.on_request = [&](const Message&, Answer& answer) { answer.version = 1 + requests++ % 2; };
  for (std::size_t i = 0; i < 8; ++i) {
    const Message reply = get("/a", range(i * kMiB, kMiB));
    EXPECT_TRUE(reply.body == file.bytes(reply["ETag"] == "\"v1\"" ? 1 : 2).substr(i * kMiB, kMiB));
  }
  EXPECT_EQ(file.sent, 8 * kMiB);
}

TEST_F(Parts, RangesThatCannotBeProvedToFitTogetherAreOnlyRelayed) {
  const std::string lifetime(kForAMinute);
  for (const std::string& fields : {
           lifetime + "ETag: W/\"v1\"\r\nContent-Range: bytes 0-4/100\r\n",
           lifetime + "Content-Range: bytes 0-4/100\r\n",
           lifetime + "ETag: \"v1\"\r\nContent-Range: bytes 0-4/*\r\n",
           lifetime + "ETag: \"v1\"\r\nContent-Range: bytes 50-54/100\r\n",
           lifetime + "ETag: \"v1\"\r\nContent-Range: bytes 0-9/100\r\nContent-Encoding: gzip\r\n",
           std::string(
               "Cache-Control: private\r\nETag: \"v1\"\r\nContent-Range: bytes 0-4/100\r\n"),
       }) {
    origin.on("/b", response(206, fields, "01234"));
    EXPECT_EQ(get("/b", range(0, 5)).body, "01234") << fields;
    settle();
    EXPECT_EQ(service().cache().stats().store.objects, 0U) << fields;
  }
}

TEST_F(Parts, EachVariantHasItsOwnParts) {
  file.on_request = [](const Message& request, Answer& answer) {
    answer.version = std::stoull(request["X-V"]);
    answer.fields += "Vary: X-V\r\n";
  };
  for (int round = 0; round < 2; ++round) {
    for (const std::uint64_t version : {1, 2})
      EXPECT_TRUE(reads(10, 1000, fmt::format("X-V: {}\r\n", version), version));
  }
  EXPECT_EQ(file.sent, 2000U);
}

TEST_F(Parts, APurgeOrAnUnsafeRequestRemovesThem) {
  const std::vector<std::function<void()>> removals{
      [&] { EXPECT_EQ(service().cache().purge(origin.url("/a")).objects, 1U); },
      [&] {
        EXPECT_EQ(service().cache().purge_matching([](std::string_view) { return true; }).objects,
                  1U);
      },
      [&] { exchange(request("DELETE", origin.url("/a"), range(0, 1))); }};
  for (const auto& remove : removals) {
    ASSERT_TRUE(reads(kMiB / 2, 3 * kMiB));
    settle();
    remove();
    EXPECT_EQ(stored_bytes(), 0U);
    EXPECT_FALSE(reads(kMiB, 10, kOnlyIfCached));
  }
}

TEST_F(Parts, OnlyBytesThatWereSentBeforeCountAsSaved) {
  ASSERT_TRUE(reads(0, 100'000));
  ASSERT_TRUE(reads(50'000, 100'000));
  EXPECT_EQ(traffic().totals.saved_bytes, 50'000U);

  // The background fetch of the whole was made for nobody, so its first use saves nothing.
  start({"cache.range_fill_size=1GiB"});
  service().cache().purge(origin.url("/a"));
  ASSERT_TRUE(reads(0, 10));
  settle();
  get("/a");
  EXPECT_EQ(traffic().totals.saved_bytes, 0U);
  get("/a");
  EXPECT_EQ(traffic().totals.saved_bytes, kSize);
}

}  // namespace
}  // namespace sepia::test
