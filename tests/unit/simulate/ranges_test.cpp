// Tests how range requests are placed in their files, estimated, and replayed as parts.

#include <random>
#include <set>

#include "sepia/eviction/policy.hpp"
#include "sepia/simulate/profile.hpp"
#include "sepia/simulate/replay.hpp"

#include "ids.hpp"
#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::ElementsAre;

Measures replayed(const std::string& log, std::uint64_t capacity = kGiB) {
  return replay(trace_of(log), {}, {.eviction = {.policy = "lru"}, .capacity = capacity}).total;
}

// Each request's ranges, as "offset+length".
std::vector<std::string> ranges_in(const std::string& log) {
  const Trace trace = trace_of(log);
  std::vector<std::string> out;
  for (const Trace::Request& request : trace.requests) {
    std::string& text = out.emplace_back();
    for (const http::ByteRange& range : trace.selections.at(request.selection).ranges) {
      text += fmt::format("{}{}+{}", text.empty() ? "" : ",", range.offset, range.length);
    }
  }
  return out;
}

std::string lancache(int status, std::uint64_t bytes, std::string_view range,
                     std::string_view result = "MISS") {
  return fmt::format(R"([games] 192.0.2.1 / - - - [06/Mar/2019:06:26:08 +0000] "GET /f HTTP/1.1" )"
                     R"({} {} "-" "-" "{}" "cdn.example" "{}")"
                     "\n",
                     status, bytes, result, range);
}

std::string unplaced(int second, std::string_view client, std::uint64_t bytes) {
  return fmt::format("{}.000 1 {} TCP_MISS/206 {} GET http://a.example/f - HIER_DIRECT/- -\n",
                     1'700'000'000 + second, client, bytes);
}

TEST(Ranges, OnlyTheGapsAreMisses) {
  const std::string log = json_range("f", 100, 200, 1000) + json_range("f", 300, 400, 1000) +
                          json_range("f", 150, 350, 1000) + json_range("f", 120, 380, 1000);
  const Measures total = replayed(log);
  EXPECT_EQ(total.hits.count, 1);
  EXPECT_EQ(total.hits.bytes, 100 + 260);
  EXPECT_EQ(total.resident.count, 4) << "a head and three parts";
  EXPECT_EQ(total.resident.bytes, 300);

  const Profile profile = profile_of(trace_of(log));
  EXPECT_EQ(profile.unique_bytes, 300);
  EXPECT_EQ(profile.requests.largest, 260);
  EXPECT_EQ(profile.heaviest.at(0).repeated_bytes, 360);
}

TEST(Ranges, WholeFilesAndPartsAnswerEachOther) {
  const std::string whole = sepia_json("f", 200, 1000);
  const std::string range = json_range("f", 100, 200, 1000);
  EXPECT_EQ(replayed(whole + range).hits.bytes, 100);
  EXPECT_EQ(replayed(whole + range).resident.count, 1);
  EXPECT_EQ(replayed(range + whole + whole).hits.bytes, 1100);
  EXPECT_EQ(replayed(range + sepia_json("f", 304, 0)).hits.count, 1);
  // A size from the native format includes the headers.
  EXPECT_EQ(replayed(native(0, "f", 1300) + range).hits.bytes, 100);
}

TEST(Ranges, PartsEndAtEachMebibyteAndAreEvictedAlone) {
  const auto mebibytes = [](std::uint64_t first, std::uint64_t end) {
    return json_range("f", first * kMiB, end * kMiB, 50 * kGiB);
  };
  EXPECT_EQ(replayed(json_range("f", kMiB - 1, 2 * kMiB + 1, kGiB)).resident.count, 1 + 3);
  const Measures total =
      replayed(mebibytes(0, 3) + mebibytes(0, 1) + mebibytes(9, 10) + mebibytes(0, 1), 3 * kMiB);
  EXPECT_EQ(total.evictions, 1);
  EXPECT_EQ(total.hits.bytes, 2 * kMiB);
}

TEST(Ranges, PartsAreLostWithTheirHead) {
  const std::string range = json_range("f", 0, 10, 1000);
  const Measures total =
      replayed(range + json_range("f", 10, 20, 1000) + sepia_json("g", 200, 95) + range, 100);
  EXPECT_EQ(total.hits.bytes, 0);
  EXPECT_EQ(total.insertions, total.evictions + total.resident.count);
}

TEST(Ranges, VersionsAreNeverMixed) {
  const std::string range = json_range("f", 0, 100, 1000);
  for (const std::string& changed :
       {json_range("f", 0, 100, 1001), sepia_json("f", 200, 1001),
        sepia_json("f", 206, 100, R"(,"range":"0-99/1000")", "TCP_REFRESH_MODIFIED")}) {
    const Measures total = replayed(range + changed);
    EXPECT_EQ(total.hits.bytes, 0) << changed;
    EXPECT_EQ(total.resident.bytes, total.requests.bytes - 100) << changed;
  }
  EXPECT_EQ(trace_of(lancache(200, 50, "-") + lancache(206, 100, "bytes=0-99")).objects.size(), 2);
  EXPECT_EQ(trace_of(lancache(206, 100, "bytes=0-99") + lancache(200, 50, "-")).objects.size(), 2);
}

TEST(Ranges, AnInterruptedDownloadKeepsWhatItBrought) {
  const std::string log =
      sepia_json("f", 200, 400, "", "TCP_MISS_ABORTED") +
      sepia_json("f", 206, 100, R"(,"range":"400-999/1000")", "TCP_MISS_ABORTED") +
      json_range("f", 500, 1000, 1000) + sepia_json("f", 200, 1000);
  EXPECT_THAT(ranges_in(log), ElementsAre("0+400", "400+100", "500+500", "0+1000"));
  EXPECT_EQ(replayed(log).hits.bytes, 1000);
}

TEST(Ranges, ReadsSeveralRangesOfOneResponse) {
  EXPECT_THAT(ranges_in(sepia_json("f", 206, 250, R"(,"range":"0-9,500-519/1000")")),
              ElementsAre("0+10,500+20"));
}

TEST(Ranges, ResolvesWhatLanCachesClientsAskedFor) {
  const std::string log = lancache(206, 900, "bytes=100-") + lancache(206, 50, "bytes=0-99") +
                          lancache(200, 1000, "-") + lancache(206, 10, "bytes=-10") +
                          lancache(206, 100, "bytes=900-4999") + lancache(200, 70, "-", "HIT");
  EXPECT_THAT(ranges_in(log),
              ElementsAre("100+900", "0+50", "0+1000", "990+10", "900+100", "0+70"));
  const Trace trace = trace_of(log);
  EXPECT_EQ(trace.objects.size(), 1);
  EXPECT_EQ(trace.input.estimated_ranges.count, 0);
}

TEST(Ranges, WhatCannotBePlacedIsEstimated) {
  for (const std::string& line :
       {lancache(206, 10, "bytes=-10"), lancache(206, 10, "-"), sepia_json("f", 206, 10),
        sepia_json("f", 206, 10, R"(,"range":"9-0/5")"),
        sepia_json("f", 206, 10, R"(,"range":"18446744073709551614-18446744073709551615/*")")}) {
    EXPECT_EQ(trace_of(line).input.estimated_ranges.bytes, 10) << line;
  }
}

TEST(Ranges, AnEstimateTakesEachClientThroughTheFileOnce) {
  const std::string first = repeated(unplaced(0, "192.0.2.1", kMiB), 20);
  EXPECT_EQ(replayed(first).hits.bytes, 0) << "equal sizes are not repeats";
  EXPECT_EQ(trace_of(first).unique_bytes, 20 * kMiB);
  EXPECT_EQ(replayed(first + repeated(unplaced(1, "192.0.2.2", kMiB), 20)).hits.count, 20);
  EXPECT_EQ(replayed(first + repeated(unplaced(86'400, "192.0.2.1", kMiB), 20)).hits.count, 20);
  const std::string varied =
      unplaced(0, "192.0.2.1", 700) + repeated(unplaced(0, "192.0.2.1", kMiB), 3);
  EXPECT_EQ(replayed(varied + varied).hits.count, 4) << "the unusual first size marks a new start";
  EXPECT_EQ(replayed(varied + unplaced(0, "192.0.2.1", 690)).hits.count, 1) << "headers vary";
  // A 200 gives the file's length, which no estimate passes.
  EXPECT_EQ(trace_of(native(-1, "http://a.example/f", 3 * kMiB / 2) + first).unique_bytes,
            3 * kMiB / 2);
}

TEST(Ranges, RandomRangesAgreeWithACountOfEachBlock) {
  constexpr std::uint64_t kBlock = 100'000;
  constexpr std::uint64_t kBlocks = 60;
  std::mt19937 random(1);
  std::string log;
  std::set<std::pair<std::uint64_t, std::uint64_t>> seen;
  Volume repeats;
  for (int i = 0; i < 400; ++i) {
    const std::uint64_t file = random() % 8;
    const bool whole = random() % 50 == 0;
    const std::uint64_t first = whole ? 0 : random() % kBlocks;
    const std::uint64_t end = whole ? kBlocks : std::min(kBlocks, first + 1 + random() % 12);
    const std::string url = std::to_string(file);
    log += whole ? sepia_json(url, 200, kBlocks * kBlock)
                 : json_range(url, first * kBlock, end * kBlock, kBlocks * kBlock);
    std::uint64_t known = 0;
    for (std::uint64_t block = first; block < end; ++block)
      known += seen.emplace(file, block).second ? 0 : 1;
    repeats = {repeats.count + (known == end - first ? 1 : 0), repeats.bytes + known * kBlock};
  }
  const Trace trace = trace_of(log);
  EXPECT_EQ(trace.unique_bytes, seen.size() * kBlock);
  EXPECT_EQ(profile_of(trace).ceiling.bytes, repeats.bytes);
  EXPECT_EQ(profile_of(trace).ceiling.count, repeats.count);

  for (const std::string_view policy : eviction::policy_names()) {
    SCOPED_TRACE(policy);
    ReplayOptions options{.eviction = {.policy = std::string(policy)},
                          .capacity = trace.unique_bytes};
    const Volume hits = replay(trace, {}, options).total.hits;
    EXPECT_EQ(hits.bytes, repeats.bytes);
    EXPECT_EQ(hits.count, repeats.count);
    for (const double low_mark : {1.0, 0.7}) {
      options.capacity = trace.unique_bytes / 5;
      options.low_mark = low_mark;
      const auto run = replay(trace, {}, options);
      EXPECT_EQ(run.total.insertions, run.total.evictions + run.total.resident.count);
      EXPECT_EQ(run.total.resident.bytes, run.used);
      EXPECT_LE(run.used, run.capacity);
      EXPECT_LT(run.total.hits.bytes, repeats.bytes);
    }
  }
}

TEST(Ranges, NoPartHasAUrlsId) {
  EXPECT_GT(url_of_id(id_of_part(0, 0)), 0xffffffffU);
  EXPECT_EQ(resource_of(id_of_part(7, 5)), id_of_part(7, kMiB));
}

}  // namespace
}  // namespace sepia::simulate
