// Tests what the output says about its own figures: their coverage, when it withholds advice, that
// the advice suits the figures, and the ranking of tunnelled hosts.

#include <boost/json/parse.hpp>

#include "sepia/config/load.hpp"
#include "sepia/simulate/output.hpp"

#include "store/disk/disk_limits.hpp"
#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

std::string tunnel(std::string_view authority, std::uint64_t bytes,
                   std::string_view client = "192.0.2.1") {
  return fmt::format("1700000000.000 1 {} TCP_TUNNEL/200 {} CONNECT {} - HIER_DIRECT/- -\n", client,
                     bytes, authority);
}

class Advice : public testing::Test {
 protected:
  void run_on(std::string_view log) {
    settings_.logs = {dir_.write("access.log", log)};
    results_ = simulate(settings_);
    table_ = format_table(results_);
    report_ = format_report(results_);
    json_ = boost::json::parse(format_json(results_));
  }

  void expect_no_advice(const std::string& reason) {
    for (const std::string& text : {table_, report_}) {
      EXPECT_THAT(text, HasSubstr("No advice: " + reason));
      EXPECT_THAT(text, Not(HasSubstr("[cache]")));
    }
    EXPECT_EQ(json_.at_pointer("/recommended/reliable"), false);
    EXPECT_THAT(json_.at_pointer("/recommended/unreliable_because").as_string().c_str(),
                StartsWith(reason));
    EXPECT_THAT(json_.at_pointer("/recommended/toml").as_string().c_str(), HasSubstr("[cache]"));
  }

  cache::Options advised() {
    EXPECT_EQ(json_.at_pointer("/recommended/reliable"), true) << table_;
    EXPECT_THAT(table_, HasSubstr(format_toml(results_)));
    return config::load({.file = dir_.write("sepia.toml", format_toml(results_)),
                         .environment = {"HOME=" + dir_.path().string()}})
        .cache;
  }

  test::TempDir dir_;
  Settings settings_{.policies = {"lru"},
                     .capacities = {Percent{Percent::kOne}, Percent{100 * Percent::kOne}}};
  Results results_;
  std::string table_;
  std::string report_;
  boost::json::value json_;
};

TEST_F(Advice, SaysFirstWhatShareOfTheBytesItCovers) {
  run_on(tunnel("a.example:443", 88 * kGiB) + repeated(native(0, "a", 1000), 2) +
         sepia_json("b", 200, kGiB, R"(,"initiator":"prefetch")"));
  EXPECT_THAT(
      table_,
      StartsWith("Covers    <0.1% of the log's bytes (2 KiB of 88 GiB); tunnels carry >99.9%\n"));
  EXPECT_THAT(table_, testing::ContainsRegex("50.0% +1000 B +<0.1%"));
  EXPECT_THAT(report_, HasSubstr("cover <b>&lt;0.1%</b>"));
  EXPECT_EQ(json_.at_pointer("/coverage/logged_bytes"), 88 * kGiB + 2000);
  EXPECT_EQ(json_.at_pointer("/coverage/estimated"), false);
  expect_no_advice("it takes at least 100 requests");
}

TEST_F(Advice, RequestsInTheWarmUpAreNoBasis) {
  settings_.warm_up = std::uint64_t{195};
  run_on(repeated(native(0, "a", 1000), 200));
  expect_no_advice("it takes at least");
}

TEST_F(Advice, GivesNoneWhenEverySizeIsTooSmall) {
  // The small object fits and draws most of the requests, but the large one has the bytes.
  const std::string log =
      repeated(repeated(native(0, "small", 10), 9) + native(0, "large", 40'000'000), 20);
  settings_.capacities = {Percent{Percent::kOne}, Percent{64 * Percent::kOne}};
  run_on(log);
  expect_no_advice("every size tried is too small");
  settings_.eviction.objective = eviction::Objective::hits;
  run_on(log);
  EXPECT_EQ(advised().store.disk_budget, kMiB);
}

TEST_F(Advice, GivesNoneWithoutRepeats) {
  std::string log;
  for (std::uint64_t i = 0; i < 200; ++i) log += json_range("f", i * kMiB, (i + 1) * kMiB, kGiB);
  run_on(log);
  expect_no_advice("hardly anything in the log is requested twice");
}

TEST_F(Advice, AnEstimateNeedsMoreRepeats) {
  for (const int status : {200, 206}) {
    std::string log;
    // After the pause, 6 of the 200 files are requested again.
    for (int i = 0; i < 206; ++i)
      log += native(i < 200 ? 0 : 86'400, std::to_string(i % 200), kMiB,
                    fmt::format("TCP_MISS/{}", status));
    run_on(log);
    EXPECT_EQ(json_.at_pointer("/runs/1/hits"), 6);
    EXPECT_EQ(json_.at_pointer("/recommended/reliable"), status == 200);
  }
}

TEST_F(Advice, GivesNoneThatTheProxyCannotFollow) {
  settings_.shuffle_pages = true;
  run_on(repeated(native(0, "a", 1000), 200));
  expect_no_advice("the proxy has no setting");
}

TEST_F(Advice, LetsTheProxyStoreTheLargestObjectOfTheRun) {
  const std::string large = repeated(native(0, "large", 40'000'000), 100);
  run_on(large);
  EXPECT_GE(advised().max_object_size, 40'000'000U);
  run_on(large + json_range("f", 0, 10, 50 * kGiB));
  EXPECT_GE(advised().max_object_size, 50 * kGiB) << "a limit that is set also binds parts";
  run_on(generated_log(2000));
  EXPECT_EQ(advised().max_object_size, std::nullopt);
}

TEST_F(Advice, LeavesRoomForWhatTheStoreAddsToEachObject) {
  std::string log;
  for (int i = 0; i < 10'000; ++i) log += native(0, std::to_string(i % 5000), 100);
  run_on(log);
  EXPECT_GE(store::DiskLimits(advised().store.disk_budget).capacity, 5000 * (100 + 600));
}

TEST_F(Advice, APageThatChangesCountsOnceInTheUniqueBytes) {
  std::string log;
  for (int i = 0; i < 500; ++i)
    log += native(i, "page", 10'000 + 1000 * (i % 7)) + native(i, "logo", 4000);
  run_on(log);
  EXPECT_EQ(json_.at_pointer("/workload/unique_bytes"), 20'000);
  EXPECT_EQ(json_.at_pointer("/workload/by_references/0/unique_bytes"), 16'000);
  EXPECT_EQ(json_.at_pointer("/runs/1/capacity_bytes"), 20'000);
  EXPECT_EQ(json_.at_pointer("/runs/1/hit_ratio"), json_.at_pointer("/workload/max_hit_ratio"));
}

TEST_F(Advice, SaysWhenTheFiguresAreAnEstimate) {
  run_on(repeated(native(0, "f", kMiB, "TCP_MISS/206"), 3));
  EXPECT_THAT(table_, HasSubstr("an estimate"));
  EXPECT_THAT(report_, HasSubstr("an estimate"));
  EXPECT_EQ(json_.at_pointer("/coverage/estimated_bytes"), 3 * kMiB);
  run_on(json_range("f", 0, 10, 20));
  EXPECT_THAT(table_, Not(HasSubstr("estimate")));
}

TEST_F(Advice, HintsAtStrippedQueriesWhenTheyCostMuch) {
  const std::string usable = repeated(native(0, "a", 1000), 100);
  for (const std::string& lost : {repeated(native(0, "b?", 1), 10), native(0, "b?", kMiB)}) {
    run_on(usable + lost);
    for (const std::string& text : {table_, report_, format_json(results_)})
      EXPECT_THAT(text, HasSubstr("`strip_query_terms off`"));
  }
  run_on(usable + native(0, "b?", 1000));
  EXPECT_THAT(table_, Not(HasSubstr("strip_query_terms")));
}

TEST_F(Advice, RanksTunnelledHostsByTheMostThatCouldBeSaved) {
  std::string tunnels =
      tunnel("once.example:443", 88 * kGiB) + tunnel("Updates.example.:443", 300) +
      tunnel("updates.example:8443", 200, "192.0.2.2") + tunnel("updates.example:443", 200) +
      repeated(tunnel("pinned.example:443", kGiB), 2) + repeated(tunnel("<b>\x1b:443", 100), 2);
  settings_.profile_of_host = [](std::string_view host) {
    return HostProfile{host == "updates.example" ? "updates" : "", host == "pinned.example"};
  };
  run_on(native(0, "a", 1) + tunnels);
  EXPECT_EQ(json_.at_pointer("/tunnelled_hosts/0"),
            boost::json::parse(R"({"host":"updates.example","max_saved_bytes":400,"bytes":700,)"
                               R"("tunnels":3,"clients":2,"profile":"updates"})"));
  EXPECT_EQ(json_.at_pointer("/tunnelled_hosts/2/max_saved_bytes"), 0);
  EXPECT_EQ(json_.at("tunnelled_hosts").as_array().size(), 3);
  EXPECT_THAT(table_, HasSubstr("updates.example (profile updates)"));
  EXPECT_THAT(table_, HasSubstr("upper bound"));
  EXPECT_THAT(table_, Not(HasSubstr("\x1b")));
  EXPECT_THAT(report_, HasSubstr("&lt;b&gt;"));
  EXPECT_THAT([&] { run_on(tunnels); }, fails_with("400 B of updates.example"));

  // A host with a profile is listed even when many others rank above it.
  for (int i = 0; i < 30; ++i) tunnels += repeated(tunnel(fmt::format("{}.example", i), kMiB), 2);
  run_on(native(0, "a", 1) + tunnels);
  EXPECT_EQ(json_.at("tunnelled_hosts").as_array().size(), 11);
  EXPECT_EQ(json_.at_pointer("/tunnelled_hosts/10/profile"), "updates");
}

}  // namespace
}  // namespace sepia::simulate
