// Tests whole simulations: reading pages and subjects, the recommendation, and the output formats.

#include "sepia/simulate/simulation.hpp"

#include "sepia/config/load.hpp"
#include "sepia/simulate/output.hpp"

#include "ids.hpp"
#include "recommendation.hpp"
#include "store/disk/disk_limits.hpp"
#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

class Simulation : public testing::Test {
 protected:
  Results run_on(std::string_view log) {
    settings_.logs = {dir_.write("access.log", log)};
    return simulate(settings_);
  }

  // Each URL's strongest term, or "-" if it has no summary.
  static std::vector<std::string> first_terms(const Pages& pages) {
    std::vector<std::string> terms;
    terms.reserve(pages.by_url.size());
    for (const auto& page : pages.by_url) terms.push_back(page ? page->terms.at(0).stem : "-");
    return terms;
  }

  Pages pages_for(const std::vector<std::string>& urls) {
    std::string log;
    for (const std::string& url : urls) log += native(0, url, 1);
    return read_pages(trace_of(log), dir_ / "pages", settings_.analysis, 2);
  }

  test::TempDir dir_;
  Settings settings_{.policies = {"lru"},
                     .capacities = {Percent{10 * Percent::kOne}},
                     .analysis = {.program = SEPIA_PROGRAM}};
};

TEST_F(Simulation, FindsPagesAsAMirrorLaysThemOut) {
  dir_.write("pages/h/index.html", "root<a href='a b.htm'></a><img src=logo.png><a href=new></a>");
  dir_.write("pages/h/a b.htm", "space");
  dir_.write("pages/h/list.php?p=2", "\n<!DOCTYPE html>php");
  dir_.write("pages/h/logo.png", "\x89PNG<html>");
  dir_.write("pages/h/bad.html", "<table><math><mi><![CDATA[x]]>x");
  const Pages pages = pages_for({"http://h/", "http://h/a%20b.htm", "http://h/list.php?p=2",
                                 "http://h/logo.png", "http://h/bad.html", "http://h/gone.html"});
  ASSERT_THAT(first_terms(pages), ElementsAre("root", "space", "php", "-", "-", "-"));
  EXPECT_EQ(pages.analysed, 3);
  EXPECT_EQ(pages.failed, 1);
  EXPECT_THAT(pages.find(0)->embedded, ElementsAre(id_of_url(3)));
  EXPECT_EQ(pages.find(0)->links.at(0), id_of_url(1));
  EXPECT_EQ(pages.find(0)->links.at(1) & kVariantMask, 0);
}

TEST_F(Simulation, NoUrlLeadsOutOfThePagesDirectory) {
  dir_.write("pages/h/index.html", "inside");
  const std::string outside = dir_.write("outside.html", "outside");
  EXPECT_THAT(first_terms(pages_for({"http://h/../../outside.html", "http://../outside.html",
                                     "http://h/%2e%2e%2f%2e%2e/outside.html", outside,
                                     "file://" + outside})),
              testing::Each("-"));
}

TEST_F(Simulation, ShufflingMovesSummariesAmongPagesOnly) {
  std::vector<std::string> urls{"http://h/logo.png"};
  for (int i = 0; i < 12; ++i) {
    dir_.write(fmt::format("pages/h/{}.html", i), fmt::format("word{}", i));
    urls.push_back(fmt::format("http://h/{}.html", i));
  }
  Pages pages = pages_for(urls);
  const std::vector<std::string> before = first_terms(pages);
  pages.shuffle(1);
  EXPECT_NE(first_terms(pages), before);
  EXPECT_THAT(first_terms(pages), testing::UnorderedElementsAreArray(before));
  EXPECT_EQ(pages.find(0), nullptr);
}

// LRU would evict the oldest page, a, which is on the newcomer's subject.
TEST_F(Simulation, PagesAndSubjectsReachThePolicy) {
  const std::string log = log_of("abca", {{'a', 10}, {'b', 10}, {'c', 10}});
  settings_.capacities = {20U};
  settings_.policies = {"lru", "lsr-vm"};
  settings_.eviction.exact = true;
  settings_.pages = dir_.path();
  EXPECT_THAT(run_on(log).input.warnings, ElementsAre(HasSubstr("DIR/host/path")));
  dir_.write("a.example/a", "<p>football goal");
  dir_.write("a.example/b", "<p>opera singer");
  dir_.write("a.example/c", "<p>football goal");
  const Results results = run_on(log);
  EXPECT_EQ(results.run(0, 0).total.hits.count, 0);
  EXPECT_EQ(results.run(1, 0).total.hits.count, 1);

  settings_.pages.clear();
  settings_.policies = {"lsr"};
  EXPECT_EQ(run_on(log).runs[0].total.hits.count, 0);
  settings_.subjects_file = dir_.write(
      "subjects.tsv", "\xEF\xBB\xBFhttp://a.example/\tSport\r\nhttp://a.example/b\tArt\r\n");
  EXPECT_EQ(run_on(log).runs[0].total.hits.count, 1);
}

TEST_F(Simulation, WarnsOfSubjectsThatMatchNothing) {
  settings_.subjects_file = dir_.write("subjects.tsv", "http://other.example/\tSport\n");
  EXPECT_THAT(run_on(generated_log(5)).input.warnings,
              ElementsAre(HasSubstr("names no requested URL")));
  dir_.write("subjects.tsv", "http://a.example/\tSport\n");
  EXPECT_THAT(run_on(generated_log(5)).input.warnings, testing::IsEmpty());
}

TEST_F(Simulation, WarmUpIsACountAShareOrATime) {
  for (const char* text : {"25", "25%", "25s"}) {
    settings_.warm_up = parse_warm_up(text).value();
    EXPECT_EQ(run_on(generated_log(100)).runs[0].total.requests.count, 75) << text;
  }
  EXPECT_THAT([&] { run_on(generated_log(25)); }, fails_with("leaves none to count"));
}

TEST_F(Simulation, ResultsDoNotDependOnTheNumberOfJobs) {
  settings_.policies = {"sepia", "lsr-vm", "gdsf"};
  settings_.capacities = {kMiB, 4 * kMiB};
  const std::string alone = format_table(run_on(generated_log(500)));
  settings_.jobs = 4;
  EXPECT_EQ(format_table(run_on(generated_log(500))), alone);
}

TEST_F(Simulation, RecommendsTheBestPolicyAtTheSmallestGoodSize) {
  const std::string log = log_of("abLLLabLLab", {{'a', 10}, {'b', 10}, {'L', 1000}});
  settings_.policies = {"lru", "size"};
  settings_.capacities = {4000U, 20U, 2000U};
  const Results results = run_on(log);
  EXPECT_EQ(results.runs.at(results.recommended).capacity, 2000);

  Results made{.settings = settings_, .capacities = {1}, .runs = {{}, {}}};
  made.runs[0].total = {.requests = {10, 100}, .hits = {2, 90}};
  made.runs[1].total = {.requests = {10, 100}, .hits = {5, 10}};
  made.settings.eviction.objective = eviction::Objective::bytes;
  EXPECT_EQ(recommend(made), 0);
  made.settings.eviction.objective = eviction::Objective::hits;
  EXPECT_EQ(recommend(made), 1);
}

TEST_F(Simulation, TheProxyAcceptsTheRecommendedSettings) {
  settings_.policies = {"part"};
  settings_.capacities = {500 * kMiB};
  settings_.subjects_file = dir_.write("a \"b\\.tsv", "http://a/\tArt\n");
  settings_.eviction = {.objective = eviction::Objective::bytes,
                        .bounds = {1500, 8 * kKiB},
                        .partitioned = true,
                        .shares = {4, 22.5, 73.5},
                        .partition_policies = {"gd-size", "lru", "lfu-da"},
                        .use_terms = false,
                        .use_links = false,
                        .use_embedding = false,
                        .exact = true,
                        .history = 7};
  const config::Settings loaded =
      config::load({.file = dir_.write("sepia.toml", format_toml(run_on(generated_log(10)))),
                    .environment = {"HOME=" + dir_.path().string()}});
  const auto fields = [](const eviction::Options& o) {
    return std::tie(o.objective, o.bounds, o.partitioned, o.shares, o.partition_policies,
                    o.use_terms, o.use_links, o.use_embedding, o.exact, o.history);
  };
  EXPECT_EQ(fields(loaded.cache.eviction), fields(settings_.eviction));
  EXPECT_EQ(loaded.cache.eviction.policy, "part");
  EXPECT_EQ(loaded.subjects_file, settings_.subjects_file);
  const std::uint64_t usable = store::DiskLimits(loaded.cache.store.disk_budget).capacity;
  EXPECT_GE(usable, 500 * kMiB);
  EXPECT_LT(usable, 502 * kMiB);
}

TEST_F(Simulation, TextFromTheLogStaysTextInTheReport) {
  const std::string url = "http://a/\"><script>alert(1)</script>{}\xff";
  const Results results = run_on(native(0, url, 9) + native(1, url, 9) + "<img src=x>\x1b\n");
  const std::string report = format_report(results);
  EXPECT_THAT(report, HasSubstr("&lt;script&gt;alert(1)"));
  EXPECT_THAT(report, HasSubstr("&lt;img src=x&gt;"));
  for (const char* raw : {"<script", "<img", "href=\"http", "\xff", "\x1b"}) {
    EXPECT_THAT(report, Not(HasSubstr(raw)));
  }
  EXPECT_THAT(format_table(results), Not(HasSubstr("\x1b")));
}

TEST_F(Simulation, DegenerateLogsGiveFiniteFigures) {
  settings_.capacities = {Percent{Percent::kOne}, 100U};
  settings_.policies = {"sepia", "lru"};
  for (const std::string& log :
       {native(0, "a", 0), native(0, "a", 0) + native(0, "a", 0), native(0, "a", 1024 * kGiB),
        native(0, "a", 1) + native(0, "a", 1), generated_log(200), repeated(native(0, "a", 0), 200),
        native(0, "a", 0) + native(0, "a", 5, "TCP_MISS/206"),
        json_range("a", 5, 6, 1024 * kGiB)}) {
    const Results results = run_on(log);
    for (const std::string& text :
         {format_table(results), format_json(results), format_report(results)}) {
      EXPECT_THAT(text, Not(testing::ContainsRegex("[^a-zA-Z](nan|NaN|inf|Infinity)[^a-zA-Z]")));
    }
  }
}

}  // namespace
}  // namespace sepia::simulate
