// Tests the traffic counters, the host and reason tables, the time series and the Prometheus
// output.

#include "sepia/telemetry/metrics.hpp"

#include <gmock/gmock.h>

#include "fixtures.hpp"

namespace sepia::telemetry {
namespace {

using namespace std::chrono_literals;

class MetricsTest : public testing::Test {
 protected:
  struct SetClock : Clock {
    Time now() const override { return time; }
    Time time{1'700'000'100s};  // On a five-minute boundary.
  };

  void record_mixed_traffic() {
    metrics.record(a_miss());
    for (const bool collapsed : {false, false, true}) {
      metrics.record({.host = "example.org",
                      .result = Result::memory_hit,
                      .collapsed = collapsed,
                      .status = 200,
                      .bytes_sent = 1100,
                      .body_bytes = 1000,
                      .saved_bytes = 1000});
    }
    metrics.record({.elapsed = 1h,
                    .host = "tls.example",
                    .result = Result::tunnel,
                    .status = 200,
                    .bytes_sent = 9039,
                    .origin_bytes = 9000,
                    .uploaded_bytes = 700});
    metrics.record({.host = "denied.example",
                    .result = Result::denied,
                    .status = 403,
                    .failure = "forbidden",
                    .bytes_sent = 400,
                    .body_bytes = 300});
    metrics.record({.initiator = Initiator::prefetch,
                    .host = "example.org",
                    .result = Result::miss,
                    .status = 200,
                    .saved_bytes = 50,
                    .origin_bytes = 50});
  }

  std::vector<std::uint64_t> requests_after(Duration wait, int requests) {
    clock.time += wait;
    for (int i = 0; i < requests; ++i) metrics.record(a_miss());
    metrics.tick();
    std::vector<std::uint64_t> counts;
    for (const Traffic& point : metrics.snapshot().last_hour.points)
      counts.push_back(point.requests);
    return counts;
  }

  SetClock clock;
  Metrics metrics{clock};
};

TEST_F(MetricsTest, RatiosLeaveOutTunnelsDenialsAndPrefetches) {
  EXPECT_EQ(metrics.snapshot().totals.hit_ratio(), 0);
  record_mixed_traffic();
  const Totals totals = metrics.snapshot().totals;
  EXPECT_EQ(totals.requests, 6);
  EXPECT_EQ(totals.hit_ratio(), 0.75);
  EXPECT_EQ(totals.byte_hit_ratio(), 3000.0 / 8000);
  EXPECT_EQ(totals.origin_bytes, 5050);
  EXPECT_THAT(totals.origin_bytes_by_initiator, testing::ElementsAre(5000, 0, 0, 50, 0));
  EXPECT_EQ(totals.tunnelled_bytes, 9700);
  EXPECT_EQ(totals.uploaded_bytes, 0);
  EXPECT_EQ(totals.bytes_sent, 5321 + 3300 + 400);
  EXPECT_EQ(totals.collapsed_requests, 1);
  EXPECT_THAT(totals.requests_by_status, testing::ElementsAre(0, 0, 5, 0, 1, 0));
}

TEST_F(MetricsTest, TheNetSavingSubtractsEveryFetchAndIsAShareOfAllTraffic) {
  EXPECT_EQ(metrics.snapshot().totals.net_saved_share(), 0);
  record_mixed_traffic();
  metrics.record({.result = Result::miss, .status = 204, .uploaded_bytes = 300});
  const Totals totals = metrics.snapshot().totals;
  EXPECT_EQ(totals.net_saved_bytes(), 3000 - 50);
  EXPECT_EQ(totals.net_saved_share(), 2950.0 / (8000 + 9700 + 300));
}

TEST_F(MetricsTest, TheNetSavingCanBeNegativeAndErrorPagesDoNotRaiseIt) {
  metrics.record(a_miss());
  metrics.record({.initiator = Initiator::range_fill, .origin_bytes = 20'000});
  metrics.record({.result = Result::miss, .status = 502, .failure = "dns", .body_bytes = 900});
  metrics.tick();
  const Snapshot snapshot = metrics.snapshot();
  EXPECT_EQ(snapshot.totals.net_saved_share(), -4);
  EXPECT_EQ(snapshot.last_hour.points.back().net_saved_bytes(), -20'000);
  EXPECT_THAT(to_prometheus(snapshot), testing::HasSubstr("\nsepia_net_saved_bytes -20000\n"));
}

TEST_F(MetricsTest, HostsAreRankedByUplinkBytes) {
  record_mixed_traffic();
  EXPECT_THAT(metrics.snapshot().hosts,
              testing::ElementsAre(testing::FieldsAre("tls.example", 1, 0, 9700, 0),
                                   testing::FieldsAre("example.org", 4, 5050, 0, 3000)));
}

TEST_F(MetricsTest, ABusyHostStaysInTheTableAmongManyOthers) {
  for (int i = 0; i < 20'000; ++i) {
    metrics.record({.host = fmt::format("{}.example", i), .origin_bytes = 1000});
    if (i % 5000 == 0) metrics.record({.host = "big\xff", .origin_bytes = 1'000'000});
  }
  const auto hosts = metrics.snapshot().hosts;
  ASSERT_EQ(hosts.size(), Snapshot::kMaxHosts);
  EXPECT_THAT(hosts[0], testing::FieldsAre("big\\xff", 4, 4'000'000, 0, 0));
  EXPECT_EQ(hosts[1].origin_bytes, 1000);  // Nothing was inherited from an evicted host.
}

TEST_F(MetricsTest, ReasonsAreBoundedAndLoseNoRequest) {
  metrics.record({.stored = true, .not_stored = "ignored"});
  for (int i = 0; i < 100; ++i) metrics.record({.not_stored = "private", .origin_bytes = 2});
  for (int i = 0; i < 100; ++i) metrics.record({.not_stored = std::to_string(i)});
  const auto reasons = metrics.snapshot().not_stored;
  ASSERT_EQ(reasons.size(), 64);
  EXPECT_THAT(reasons[0], testing::FieldsAre("private", 100, 200));
  EXPECT_THAT(reasons[1], testing::FieldsAre("other", 38, 0));
}

TEST_F(MetricsTest, SeriesHaveNoGapsAndSurviveJumpsOfTheClock) {
  const Time start = clock.time;
  EXPECT_THAT(requests_after(1s, 2), testing::ElementsAre(2));
  EXPECT_THAT(requests_after(8s, 1), testing::ElementsAre(3));
  EXPECT_THAT(requests_after(21s, 4), testing::ElementsAre(3, 0, 0, 4));
  EXPECT_EQ(metrics.snapshot().last_hour.start, start);
  EXPECT_EQ(metrics.snapshot().last_day.points.at(0).requests, 7);

  EXPECT_THAT(requests_after(-1h, 1), testing::ElementsAre(3, 0, 0, 5));
  EXPECT_EQ(metrics.snapshot().last_hour.start, start - 1h);

  std::vector<std::uint64_t> an_hour(360);
  an_hour.back() = 1;
  EXPECT_EQ(requests_after(100'000h, 1), an_hour);
  EXPECT_EQ(metrics.snapshot().last_hour.start, clock.time - 3590s);
  EXPECT_EQ(metrics.snapshot().last_day.points.size(), 288);
}

TEST_F(MetricsTest, ThreadsAddUpWhileSnapshotsAreTaken) {
  metrics.add_connections(5);
  {
    std::array<std::jthread, 3> threads;
    for (auto& thread : threads) {
      thread = std::jthread([this] {
        metrics.add_connections(-1);
        metrics.add_tunnels(1);
        for (int i = 0; i < 10'000; ++i) {
          metrics.record({.host = "big", .failure = "dns", .origin_bytes = 1'000'000});
          metrics.record(
              {.host = std::string(8, static_cast<char>('a' + i % 26)) + std::to_string(i)});
        }
      });
    }
    for (int i = 0; i < 10; ++i) {
      metrics.tick();
      for (const HostCost& row : metrics.snapshot().hosts) {
        if (row.host != "big") EXPECT_EQ(row.host.find_first_not_of(row.host[0]), 8) << row.host;
      }
    }
  }
  const Snapshot snapshot = metrics.snapshot();
  EXPECT_EQ(snapshot.totals.requests, 60'000);
  EXPECT_EQ(snapshot.hosts.at(0).requests, 30'000);
  EXPECT_EQ(snapshot.failures.at(0).requests, 30'000);
  EXPECT_EQ(snapshot.open_connections, 2);
  EXPECT_EQ(snapshot.open_tunnels, 3);
}

TEST_F(MetricsTest, PrometheusText) {
  record_mixed_traffic();
  const std::vector<Sample> extra{
      {"sepia_objects", "One\nline.", Sample::Kind::gauge, {{"class", "a\"b"}}, 1},
      {"sepia_evictions_total", "Evictions.", Sample::Kind::counter, {}, 123'456'789'012'345},
      {"sepia_objects", "", Sample::Kind::gauge, {{"class", "c"}}, 2}};
  const std::string text = to_prometheus(metrics.snapshot(), extra);
  EXPECT_THAT(lines_of(text), testing::IsSupersetOf({
                                  R"(sepia_requests_total{result="memory_hit"} 3)",
                                  R"(sepia_responses_total{class="4xx"} 1)",
                                  R"(sepia_origin_bytes_total{initiator="prefetch"} 50)",
                                  R"(sepia_tunnel_bytes_total{direction="sent"} 700)",
                                  R"(sepia_failures_total{reason="forbidden"} 1)",
                                  R"(sepia_request_duration_seconds_bucket{le="0.05"} 4)",
                                  R"(sepia_request_duration_seconds_bucket{le="0.1"} 5)",
                                  R"(sepia_request_duration_seconds_bucket{le="+Inf"} 5)",
                                  "sepia_saved_bytes_total 3000",
                                  "sepia_evictions_total 123456789012345",
                              }));
  EXPECT_THAT(text, testing::HasSubstr("# HELP sepia_objects One\\nline.\n"
                                       "# TYPE sepia_objects gauge\n"
                                       "sepia_objects{class=\"a\\\"b\"} 1\n"
                                       "sepia_objects{class=\"c\"} 2\n"));
}

}  // namespace
}  // namespace sepia::telemetry
