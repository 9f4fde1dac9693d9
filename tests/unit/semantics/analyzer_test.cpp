// Tests the analyzer with real child processes: hostile pages, a misbehaving child, the sandbox and
// the message format.

#include "sepia/semantics/analyzer.hpp"

#include <array>
#include <atomic>
#include <csignal>
#include <thread>

#include <fcntl.h>
#include <gmock/gmock.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "sepia/util/unique_fd.hpp"

#include "child/protocol.hpp"
#include "support.hpp"

namespace sepia::semantics {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

std::unique_ptr<Analyzer> real_analyzer(Options options = {}) {
  options.program = SEPIA_REAL_CHILD;
  return Analyzer::create(options);
}

std::unique_ptr<Analyzer> faulty_analyzer(Options options = {}) {
  options.program = SEPIA_FAULTY_CHILD;
  return Analyzer::create(options);
}

void expect_good_page_is_analysed(Analyzer& analyzer) {
  const auto summary = analyzer.analyse(page("<p>Running rivers<img src=a.png>"));
  ASSERT_TRUE(summary);
  EXPECT_THAT(stems(*summary), ElementsAre("river", "run"));
  EXPECT_THAT(summary->embedded, ElementsAre("http://site.example/dir/a.png"));
}

pid_t child_pid(Analyzer& analyzer) {
  return std::stoi(analyzer.analyse(page("pid")).value().terms.at(0).stem);
}

TEST(Analyzer, DecodesInsideTheSandbox) {
  Document document = page(gzip("<p>\x93\x8c\x8b\x9e <a href='//\x93\x8c\x8b\x9e.example/'></a>"));
  document.content_type = "text/html; charset=Shift_JIS";
  document.content_encoding = "gzip";
  const auto summary = real_analyzer()->analyse(document);
  ASSERT_TRUE(summary);
  EXPECT_THAT(stems(*summary), ElementsAre("東京"));
  EXPECT_THAT(summary->links, ElementsAre("http://xn--1lqs71d.example/"));
}

TEST(Analyzer, KeepsItsChildAfterAnUndecodablePage) {
  const auto analyzer = real_analyzer();
  Document document = page("not gzip");
  document.content_encoding = "gzip";
  EXPECT_FALSE(analyzer->analyse(document));
  expect_good_page_is_analysed(*analyzer);
  EXPECT_EQ(analyzer->stats().failed, 1);
  EXPECT_EQ(analyzer->stats().analysed, 1);
  EXPECT_EQ(analyzer->stats().restarts, 0);
}

TEST(Analyzer, SurvivesPagesThatAbortGumbo) {
  const auto analyzer = real_analyzer();
  std::vector<const char*> pages{"<table><math><mi><![CDATA[x]]>x"};
#ifndef SEPIA_NEWER_GUMBO
  pages.push_back("<table><svg><select><foreignObject><select><td>");
#endif
  for (const char* html : pages) {
    EXPECT_FALSE(analyzer->analyse(page(html))) << html;
    expect_good_page_is_analysed(*analyzer);
  }
  EXPECT_EQ(analyzer->stats().restarts, pages.size());
}

TEST(Analyzer, SurvivesPagesThatStallGumbo) {
  const auto analyzer = real_analyzer({.time_limit = 200ms});
  for (const std::string& html :
       {repeat("<div>", 50'000), "<p" + numbered(" a", "", 50'000) + ">"}) {
    EXPECT_FALSE(analyzer->analyse(page(html)));
    expect_good_page_is_analysed(*analyzer);
  }
  EXPECT_EQ(analyzer->stats().restarts, 2);
}

TEST(Analyzer, SurvivesPagesThatExhaustMemory) {
  const auto analyzer = real_analyzer({.time_limit = 60s, .memory_limit = 64 * kMiB});
  for (const int count : {1000, 3000}) {
    const std::string html = "<p>" + numbered("<b a=", ">", count) + repeat("<p>x", count);
    EXPECT_FALSE(analyzer->analyse(page(html)));
    expect_good_page_is_analysed(*analyzer);
  }
}

TEST(Analyzer, ReadsTreesTooDeepForRecursion) {
  const auto analyzer = real_analyzer({.max_page_size = 2 * kMiB, .time_limit = 60s});
  const auto summary = analyzer->analyse(page(repeat("<span>", 300'000) + "bottom"));
  ASSERT_TRUE(summary);
  EXPECT_THAT(stems(*summary), ElementsAre("bottom"));
}

TEST(Analyzer, ReadsNoMoreThanThePageLimit) {
  const auto summary = real_analyzer({.max_page_size = 8})->analyse(page("<p>start finish"));
  ASSERT_TRUE(summary);
  EXPECT_THAT(stems(*summary), ElementsAre("start"));
}

TEST(Analyzer, CountsCpuTimeAndNotWaiting) {
  const auto analyzer = faulty_analyzer({.time_limit = 100ms});
  EXPECT_TRUE(analyzer->analyse(page("sleep")));
  EXPECT_FALSE(analyzer->analyse(page("spin")));
  EXPECT_TRUE(analyzer->analyse(page("")));
}

TEST(Analyzer, GivesUpOnAChildThatHangs) {
  EXPECT_FALSE(faulty_analyzer({.wait_limit = 100ms})->analyse(page("hang")));
}

TEST(Analyzer, ReplacesAChildThatSendsABadReply) {
  const auto analyzer = faulty_analyzer();
  for (const char* command : {"huge reply", "bad reply"}) {
    const pid_t before = child_pid(*analyzer);
    EXPECT_FALSE(analyzer->analyse(page(command)));
    EXPECT_NE(child_pid(*analyzer), before);
  }
}

TEST(Analyzer, LosesNoPageToAChildThatDiedWhileIdle) {
  const auto analyzer = faulty_analyzer();
  const pid_t pid = child_pid(*analyzer);
  ASSERT_EQ(kill(pid, SIGKILL), 0);
  siginfo_t info{};
  ASSERT_EQ(waitid(P_PID, pid, &info, WEXITED | WNOWAIT), 0);
  EXPECT_TRUE(analyzer->analyse(page("")));
  EXPECT_EQ(analyzer->stats().restarts, 1);
}

TEST(Analyzer, PausesBetweenFailedStarts) {
  for (const char* program : {"/nonexistent/sepia", "/bin/false"}) {
    const auto analyzer = Analyzer::create({.program = program});
    for (int i = 0; i < 200; ++i) EXPECT_FALSE(analyzer->analyse(page("")));
    EXPECT_LT(analyzer->stats().restarts, 8);
  }
}

TEST(Analyzer, ShedsPastItsQueueAndAnswersEveryPageOnDestruction) {
  std::atomic<int> answered = 0;
  const auto count = [&](const std::optional<Summary>& summary) { answered += summary ? 100 : 1; };
  auto analyzer = faulty_analyzer({.queue_length = 2, .wait_limit = 1h});
  const pid_t pid = child_pid(*analyzer);
  analyzer->wait_until_idle();
  for (int i = 0; i < 3; ++i) EXPECT_TRUE(analyzer->submit(page("hang"), count));
  EXPECT_FALSE(analyzer->submit(page("hang"), count));
  EXPECT_EQ(analyzer->stats().shed, 1);
  analyzer.reset();
  EXPECT_EQ(answered, 3);
  EXPECT_EQ(waitpid(pid, nullptr, WNOHANG), -1) << "the child was not reaped";
}

TEST(Analyzer, ServesManyThreads) {
  const auto analyzer = real_analyzer({.queue_length = 100});
  std::atomic<int> matched = 0;
  const auto submit_some = [&](const std::string& word) {
    for (int i = 0; i < 20; ++i) {
      analyzer->submit(page(word), [&matched, word](const std::optional<Summary>& summary) {
        matched += summary && stems(*summary) == std::vector{word} ? 1 : 0;
      });
    }
  };
  {
    const std::array threads{std::jthread(submit_some, "red"), std::jthread(submit_some, "green")};
  }
  analyzer->wait_until_idle();
  EXPECT_EQ(matched, 40);
}

TEST(Sandbox, ChildInheritsNothing) {
  const UniqueFd left_open(open("/dev/null", O_RDONLY));
  setenv("SEPIA_TEST_SECRET", "x", 1);
  const auto handler = std::signal(SIGUSR2, SIG_IGN);
  sigset_t term;
  sigemptyset(&term);
  sigaddset(&term, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &term, nullptr);
  const auto findings = faulty_analyzer()->analyse(page("inheritance"));
  pthread_sigmask(SIG_UNBLOCK, &term, nullptr);
  std::signal(SIGUSR2, handler);
  ASSERT_TRUE(findings);
  EXPECT_THAT(stems(*findings), IsEmpty());
}

TEST(Sandbox, TakesAwayFilesNetworkAndMemory) {
  const auto analyzer = faulty_analyzer();
  EXPECT_THAT(stems(analyzer->analyse(page("abilities")).value()),
              ElementsAre("open", "socket", "signal", "code", "memory"));

  const auto confined = faulty_analyzer();
  const pid_t pid = child_pid(*confined);
  ASSERT_TRUE(confined->analyse(page("sandbox")));
  EXPECT_THAT(stems(confined->analyse(page("abilities")).value()), IsEmpty());
  EXPECT_GE(getpriority(PRIO_PROCESS, pid), 10);
}

// systemd 252's @system-service set lacks seccomp(), and a call outside the set is fatal.
TEST(Sandbox, WorksWhereTheSeccompCallIsForbidden) {
  const auto analyse_under_filter = [] {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    seccomp_rule_add_array(filter, SCMP_ACT_KILL, SCMP_SYS(seccomp), 0, nullptr);
    _exit(seccomp_load(filter) == 0 && real_analyzer()->analyse(page("<p>fine")) ? 0 : 1);
  };
  EXPECT_EXIT(analyse_under_filter(), testing::ExitedWithCode(0), "");
}

TEST(Sandbox, BusyChildDiesWithItsParent) {
  ASSERT_EQ(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
  const auto die_during_a_page = [] {
    const auto analyzer = faulty_analyzer();
    analyzer->analyse(page("sandbox"));
    analyzer->submit(page("spin"), [](const auto&) {});
    std::this_thread::sleep_for(50ms);
    _exit(0);
  };
  EXPECT_EXIT(die_during_a_page(), testing::ExitedWithCode(0), "");
  EXPECT_GT(wait(nullptr), 0);  // The orphan is now ours, and would spin for ever.
  prctl(PR_SET_CHILD_SUBREAPER, 0);
}

TEST(ChildProtocol, RefusesSummariesThatBreakTheContract) {
  const Summary good{{{"b", 2, "bs"}, {"a", 1, "as"}}, {"http://a/x"}, {"https://a/"}};
  const std::string encoded = protocol::encode(good);
  EXPECT_EQ(protocol::decode_summary(encoded), good);
  for (std::size_t size = 0; size < encoded.size(); ++size) {
    EXPECT_FALSE(protocol::decode_summary(encoded.substr(0, size)));
  }
  Summary too_many_links;
  for (std::size_t i = 0; i <= kMaxLinks; ++i) {
    too_many_links.links.push_back("http://a/" + std::to_string(i));
  }
  for (const Summary& bad : std::vector<Summary>{
           too_many_links,
           {.terms = {{"a", 1, "a"}, {"b", 2, "b"}}},
           {.terms = {{"a", 1, "a"}, {"a", 1, "a"}}},
           {.terms = {{"a", 0, "a"}}},
           {.terms = {{"a", 1, "\xff"}}},
           {.terms = {{"a\n", 1, "a"}}},
           {.terms = {{repeat("a", kMaxTermLength + 1), 1, "a"}}},
           {.embedded = {"file:///x"}},
           {.embedded = {"http://a/", "http://a/"}},
           {.links = {"http://a/" + repeat("x", kMaxUrlLength)}},
       }) {
    EXPECT_FALSE(protocol::decode_summary(protocol::encode(bad)));
  }
}

}  // namespace
}  // namespace sepia::semantics
