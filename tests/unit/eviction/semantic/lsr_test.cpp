// Tests LSR: the worked example of dos Santos's thesis, and subjects that are derived from pages.

#include <gmock/gmock.h>

#include "unit/eviction/semantic/given_subjects.hpp"

namespace sepia::eviction {
namespace {

TEST(Lsr, WorkedExampleOfTheThesis) {
  Options options =
      with_subjects("lsr", {"Sport", "Sport.Football", "Sport.Football.Etc", "Sport.Basketball",
                            "Sport.Etc", "Music", "Music.Jazz", "Music.Rock", "Music.Etc"});
  options.subject_order = SubjectOrder::largest;
  TestCache cache(options, 23000);
  const std::vector<std::pair<std::string, std::uint64_t>> objects{{"Sport#1", 2048},
                                                                   {"Sport.Etc#3", 1024},
                                                                   {"Sport.Football#4", 1024},
                                                                   {"Sport.Football#5", 1536},
                                                                   {"Sport.Football.Etc#6", 1024},
                                                                   {"Sport.Basketball#7", 7040},
                                                                   {"Music#11", 1024},
                                                                   {"Music#12", 1536},
                                                                   {"Music.Etc#13", 2048},
                                                                   {"Music.Jazz#14", 2048},
                                                                   {"Music.Jazz#15", 512},
                                                                   {"Music.Rock#16", 1024},
                                                                   {"Music.Rock#17", 1024}};
  for (const auto& [name, size] : objects) cache.request(name, size);
  ASSERT_EQ(cache.bytes(), 23000 - 88);

  cache.request("Sport.Football#18", 2078);
  EXPECT_EQ(victim_numbers(cache), std::vector{13});
  EXPECT_EQ(cache.bytes(), 23000 - 58);

  cache.request("Sport.Basketball#19", 15360);
  EXPECT_EQ(victim_numbers(cache), (std::vector{14, 15, 16, 17, 12, 11, 6, 3, 18, 5, 4, 1}));
  EXPECT_EQ(cache.bytes(), 23000 - 600);
}

TEST(Lsr, TheBranchThatDivergesNearestTheRootIsEvictedFirst) {
  TestCache cache(with_subjects("lsr", {"A.P.Q.R", "A.B.C", "X"}), 2);
  cache.request("A.P.Q.R#1", 1);
  cache.request("X#2", 1);
  cache.request("A.B.C#3", 1);
  EXPECT_EQ(victim_numbers(cache), std::vector{2});
}

TEST(Lsr, WithinASubjectTheLeastRecentGoesFirst) {
  TestCache cache(with_subjects("lsr", {"A", "B"}), 3);
  for (const char* name : {"A#1", "A#2", "A#3", "A#1", "B#4"}) cache.request(name, 1);
  EXPECT_EQ(victim_numbers(cache), std::vector{2});
}

TEST(Lsr, SubjectsComeFromTermsAndImagesInheritThem) {
  TestCache cache("lsr", 4);
  cache.request("football", 1, page_of("ball ball ball goal", {"stadium"}));
  cache.request("stadium", 1);
  cache.request("music", 1, page_of("jazz jazz rock", {"trumpet"}));
  cache.request("trumpet", 1);
  cache.request("more football", 2, page_of("ball ball team"));
  EXPECT_EQ(cache.victims(), (Names{"music", "trumpet"}));
}

TEST(Lsr, ALateSummaryReclassifiesThePageAndItsImages) {
  TestCache cache("lsr", 3);
  cache.request("football", 1);
  cache.request("stadium", 1);
  cache.request("archive", 1);
  cache->describe(id_of("football"), page_of("ball ball goal", {"stadium"}));
  cache.request("more football", 1, page_of("ball ball team"));
  EXPECT_EQ(cache.victims(), Names{"archive"});
}

}  // namespace
}  // namespace sepia::eviction
