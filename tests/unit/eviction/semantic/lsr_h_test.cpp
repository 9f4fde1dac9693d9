// Tests LSR/H: the weights of its history, and the worked example of Schuck's thesis.

#include <gmock/gmock.h>

#include "unit/eviction/semantic/given_subjects.hpp"

namespace sepia::eviction {
namespace {

TEST(LsrH, WeightsAreSumsOfPositions) {
  const std::string p = "C.Internet.Protocols";
  const Names history{p,       "Business", "Games",      p + ".HTTP",   p + ".IP", "C.Algorithms",
                      "Games", "Business", "C.Software", "C.Algorithms"};
  Options options = with_subjects("lsr-h", history);
  options.history = 10;
  TestCache cache(options, 100);
  for (int i = 0; i < 3; ++i) cache.request("Games#1", 1);  // These drop out of the history.
  for (const std::string& subject : history) cache.request(subject + "#1", 1);

  const std::map<std::string, double> expected{
      {"C", 35},          {"Business", 10}, {"Games", 10},  {"C.Algorithms", 16}, {"C.Software", 9},
      {"C.Internet", 10}, {p, 10},          {p + ".IP", 5}, {p + ".HTTP", 4}};
  std::map<std::string, double> weights;
  for (const std::string& subject : history) {
    const Explanation explanation = cache->explain(id_of(subject + "#1")).value();
    for (const auto& [name, weight] : explanation.parts) weights[name] = weight;
  }
  EXPECT_EQ(weights, expected);
}

TEST(LsrH, WorkedExampleOfTheThesis) {
  Options options = with_subjects("lsr-h", {"A", "B", "C", "D"});
  options.history = 3;
  TestCache cache(options, 150);
  cache.request("C#41", 26);
  cache.request("A#22", 35);
  cache.request("B#35", 47);
  cache.request("A#25", 16);
  cache.request("B#38", 11);
  cache.request("A#29", 15);

  cache.request("B#63", 50);
  EXPECT_EQ(victim_numbers(cache), (std::vector{41, 35}));
  EXPECT_EQ(cache.bytes(), 127);

  cache.request("D#75", 25);
  EXPECT_EQ(victim_numbers(cache), std::vector{22});
  EXPECT_EQ(cache.bytes(), 117);
  EXPECT_TRUE(cache.request("D#75", 25));
}

TEST(LsrH, IgnoresTheIncomingObjectsSubjectUnlikeLsr) {
  const auto victims_under = [](std::string_view policy) {
    Options options = with_subjects(policy, {"X", "Y"});
    options.history = 1;
    TestCache cache(options, 2);
    for (const char* name : {"Y#1", "X#2", "Y#3"}) cache.request(name, 1);
    return cache.victims();
  };
  EXPECT_EQ(victims_under("lsr-h"), Names{"Y#1"});
  EXPECT_EQ(victims_under("lsr"), Names{"X#2"});
}

}  // namespace
}  // namespace sepia::eviction
