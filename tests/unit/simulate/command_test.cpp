// Runs the real `sepia simulate` command, and checks its flags, output and error messages.

#include <cstdlib>

#include <boost/json/parse.hpp>
#include <sys/wait.h>

#include "sepia/config/load.hpp"
#include "sepia/eviction/policy.hpp"

#include "support.hpp"

namespace sepia::simulate {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

class Command : public testing::Test {
 protected:
  Command() {
    dir_.write("a.log",
               log_of("abcXYabcY", {{'a', 10}, {'b', 10}, {'c', 10}, {'X', 60}, {'Y', 70}}));
  }

  // Runs in the temporary directory, and returns the exit status.
  int run(std::string_view arguments) {
    const std::string command = fmt::format("cd '{}' && '{}' simulate >out 2>err {}",
                                            dir_.path().string(), SEPIA_PROGRAM, arguments);
    const int status = std::system(command.c_str());
    out_ = test::read_file(dir_ / "out");
    err_ = test::read_file(dir_ / "err");
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

  boost::json::value json(const std::string& arguments) {
    EXPECT_EQ(run("--json " + arguments), 0) << err_;
    return boost::json::parse(out_);
  }

  test::TempDir dir_;
  std::string out_;
  std::string err_;
};

TEST_F(Command, PrintsJsonForEachPolicyAndSize) {
  const auto result = json("--policy lru,gdsf --size 100,33% - <a.log");
  EXPECT_EQ(err_, "");
  EXPECT_EQ(result.at("runs").as_array().size(), 4);
  EXPECT_EQ(result.at_pointer("/runs/0/policy"), "lru");
  EXPECT_EQ(result.at_pointer("/runs/0/capacity_bytes"), 100);
  EXPECT_NEAR(result.at_pointer("/runs/0/hit_ratio").as_double(), 1.0 / 9, 1e-12);
  EXPECT_NEAR(result.at_pointer("/runs/0/byte_hit_ratio").as_double(), 70.0 / 260, 1e-12);
  EXPECT_GT(result.at_pointer("/runs/0/cpu_seconds").as_double(), 0);
  EXPECT_EQ(result.at_pointer("/runs/3/policy"), "gdsf");
  EXPECT_EQ(result.at_pointer("/runs/3/capacity_bytes"), 52);
  EXPECT_EQ(result.at_pointer("/workload/unique_bytes"), 160);
}

TEST_F(Command, FlagsReachTheReplay) {
  const auto first_run = [&](const std::string& flags, const char* field) {
    return json("a.log --policy lru --size 100 " + flags).at("runs").at(0).at(field);
  };
  EXPECT_EQ(first_run("--bounds 50 --shares 30,70", "hits"), 4);
  EXPECT_EQ(first_run("--from 2023-11-14T22:13:22 --to 2023-11-14T22:13:24", "requests"), 3);
  EXPECT_EQ(first_run("--to 2023-11-14 --warm-up 2", "requests"), 7);
  EXPECT_EQ(first_run("--high-mark 95% --low-mark 90", "low_mark_bytes"), 90);
  EXPECT_EQ(first_run("--high-mark 80%", "low_mark_bytes"), 80);
  EXPECT_EQ(first_run("--overhead 95", "too_large"), 9);
  EXPECT_EQ(json("a.log --size 1MiB --policy all").at("runs").as_array().size(),
            eviction::policy_names().size());
}

TEST_F(Command, AnalysesPagesInItsOwnChild) {
  dir_.write("pages/a.example/a", "<p>football");
  EXPECT_EQ(json("a.log --pages pages --policy lsr-vm").at_pointer("/input/pages_analysed"), 1);
}

TEST_F(Command, PrintsATableAndWritesAReport) {
  dir_.write("b.log", native(0, "h:443", 2048, "TCP_TUNNEL/200", "CONNECT") + "oops\n");
  ASSERT_EQ(run("a.log b.log --size 100 --no-links --report report.html"), 0) << err_;
  EXPECT_THAT(out_, ContainsRegex("100 B +62.5% +lru +11.1% +26.9% +70 B"));
  EXPECT_THAT(out_, HasSubstr("1 CONNECT tunnels (2 KiB)"));
  EXPECT_THAT(out_, HasSubstr("b.log:2: "));
  EXPECT_THAT(out_, HasSubstr("No advice"));

  dir_.write("long.log", repeated(test::read_file(dir_ / "a.log"), 20));
  ASSERT_EQ(run("long.log --size 200 --no-links --report report.html"), 0) << err_;
  EXPECT_THAT(out_, HasSubstr("links = false"));
  const std::string report = test::read_file(dir_ / "report.html");
  for (const char* part : {"<svg", "Performance map", "ceiling 97.2%", "[eviction]"}) {
    EXPECT_THAT(report, HasSubstr(part));
  }
}

TEST_F(Command, SharesTheUrlsThatTheProxyWouldShare) {
  std::string log;
  for (int i = 0; i < 50; ++i) {
    log +=
        native(i, fmt::format("http://cache{}.steamcontent.com/depot/1/chunk/{:040}", i, 7), 100);
    log += native(i, fmt::format("http://a.example/f?Expires={0}&Signature=s{0}&Key-Pair-Id=k", i),
                  100);
    log += native(i, fmt::format("http://cache{}.example/f", i), 100);
  }
  dir_.write("b.log", log);
  const auto result = json("b.log --size 100% --policy lru");
  EXPECT_EQ(result.at_pointer("/workload/urls"), 1 + 1 + 50);
  EXPECT_EQ(result.at_pointer("/input/profiles"), boost::json::array{"steam"});
  const std::string toml(result.at_pointer("/recommended/toml").as_string());
  EXPECT_THAT(toml, HasSubstr(R"(profiles = ["steam"])"));
  EXPECT_NO_THROW(config::load(
      {.file = dir_.write("sepia.toml", toml), .environment = {"HOME=" + dir_.path().string()}}));
}

TEST_F(Command, NamesATunnelledHostsProfileAndLeavesOutPinnedHosts) {
  std::string log;
  for (const char* host : {"cdn-lfs.hf.co:443", "geo.prod.do.dsp.mp.microsoft.com:443"}) {
    log += repeated(native(0, host, 100, "TCP_TUNNEL/200", "CONNECT"), 3);
  }
  dir_.write("b.log", log);
  const auto hosts = json("a.log b.log").at("tunnelled_hosts").as_array();
  ASSERT_EQ(hosts.size(), 1);
  EXPECT_EQ(hosts[0].at("profile"), "hugging-face");
  EXPECT_EQ(hosts[0].at("max_saved_bytes"), 200);
}

TEST_F(Command, NamesTheCauseOfEachMistake) {
  const std::string log = test::read_file(dir_ / "a.log");
  dir_.write("subjects.tsv", "no tab\n");
  for (const auto& [arguments, message] : std::vector<std::pair<std::string, std::string>>{
           {"missing.log", "cannot read missing.log"},
           {"missing.log --policy lur", "\"lur\" is not one of sepia, "},
           {"a.log --size 1%,big", "--size: expected a size above zero"},
           {"a.log --objective speed", "hits, balanced or bytes"},
           {"a.log --from 03/01/2024", "--from: expected a date"},
           {"a.log --from 2024-03-02 --to 2024-03-01", "ends before it starts"},
           {"a.log --high-mark 90 --low-mark 95", "marks"},
           {"a.log --shares 1,2", "one for each of the 5 partitions"},
           {"a.log --pages nowhere", "nowhere: not a directory"},
           {"a.log --subjects subjects.tsv", "subjects.tsv"},
           {"a.log --report nowhere/r.html", "cannot write nowhere/r.html"},
           {"a.log --report a.log", "is not an HTML file"},
           {"a.log >/dev/full", "cannot write to standard output"},
       }) {
    EXPECT_GT(run(arguments), 0) << arguments;
    EXPECT_THAT(err_, HasSubstr(message));
    EXPECT_EQ(out_, "") << arguments;
  }
  EXPECT_EQ(test::read_file(dir_ / "a.log"), log);
}

}  // namespace
}  // namespace sepia::simulate
