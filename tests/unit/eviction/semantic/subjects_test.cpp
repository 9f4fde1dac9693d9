// Tests the parsing of the subjects file, and the lookup of a URL in it.

#include "sepia/eviction/subjects.hpp"

#include <gmock/gmock.h>

#include "sepia/util/error.hpp"

namespace sepia::eviction {
namespace {

TEST(SubjectTable, TheLongestPrefixWins) {
  const SubjectTable table = SubjectTable::parse(
      "http://a/\tSite\n"
      "http://a/sport/*\tSport\n"
      "http://a/sport/ball.html\tSport/Football\n"
      "http://a/sport/ball.html\tIgnored\n");
  EXPECT_EQ(table.find("http://a/sport/ball.html"), "Sport.Football");
  EXPECT_EQ(table.find("http://a/sport/chess.html"), "Sport");
  EXPECT_EQ(table.find("http://a/weather"), "Site");
  EXPECT_EQ(table.find("http://b/"), std::nullopt);
  EXPECT_EQ(table.find(""), std::nullopt);
}

TEST(SubjectTable, AcceptsByteOrderMarksQuotesAndAnyLineEnd) {
  const SubjectTable table = SubjectTable::parse(
      "\xef\xbb\xbf# URL, subject\r\n\r\n http://a/ \t\t /Arts / Music/ "
      "\r\nhttp://b/\tB\r\"http://c/\"\t\"C\"");
  EXPECT_EQ(table.size(), 3);
  EXPECT_EQ(table.find("http://a/"), "Arts.Music");
  EXPECT_EQ(table.find("http://c/"), "C");
}

TEST(SubjectTable, ErrorsNameTheLine) {
  const auto expect_error = [](std::string_view text, const char* message) {
    EXPECT_THAT([&] { SubjectTable::parse(text, "s.tsv"); },
                testing::ThrowsMessage<Error>(testing::StartsWith(message)));
  };
  expect_error("# x\r\nhttp://a/ Sport\n", "s.tsv:2: expected a URL, a tab and a subject");
  expect_error("http://a/\t..\n", "s.tsv:1: the subject is empty");
  expect_error("http://a/\tA\tB\n", "s.tsv:1: expected two columns");
  expect_error("Sport\thttp://a/\n", "s.tsv:1: expected the URL first");
  expect_error("\xff\xfeh", "s.tsv:1: the file is UTF-16");
}

}  // namespace
}  // namespace sepia::eviction
