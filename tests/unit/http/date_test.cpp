// Tests which date formats are accepted, and compares results with the C library.

#include <ctime>
#include <iomanip>

#include "support.hpp"

namespace sepia::http {
namespace {

TEST(Dates, ComeInThreeFormatsAndAnyCase) {
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                           "Sun Nov  6 08:49:37 1994", "SUN, 06 nov 1994 08:49:37 gmt"}) {
    EXPECT_EQ(parse_date(text, kNow), kNow) << text;
  }
  EXPECT_EQ(format_date(kNow + 999ms), kNowText);
}

TEST(Dates, MayVaryAsServersWriteThem) {
  for (const char* text :
       {"Sun, 6 Nov 1994 08:49:37 GMT", "Sun,  06  Nov 1994  08:49:37  GMT",
        "Sun 06 Nov 1994 08:49:37 GMT", "Sun,06-Nov-1994 08:49:37 GMT", "06 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nov 94 8:49:37 GMT", "Sunday, 6 November 1994 08:49:37 GMT",
        "Sun, 06 Nov 1994 08:49:37", "Sun, 06 Nov 1994 08:49:37 +0000",
        "Sun, 06 Nov 1994 03:19:37 -0530", "Sun Nov 06 1994 09:49:37 GMT+0100",
        "Sun Nov 06 08:49:37 GMT 1994", "Sun, 06 Nov 1994 08:49:37 GMT; length=12"}) {
    EXPECT_EQ(parse_date(text, kNow), kNow) << text;
  }
}

TEST(Dates, ThatAreIncompleteOrAmbiguousAreRefused) {
  for (const char* text : {"", "0", "-1", "1994", "06 11 1994 08:49:37 GMT", "Sun, 06 Nov 1994",
                           "Sun, 06 Nov 1994 08:49:37 UTC", "Sun, 06 Nov 1994 08:49:37 EST",
                           "Sun, 06 Nov 1994 08:49:37 +01", "Sun, 06 Nov 1994 08:49:37 GMT x",
                           "Sun, 06 Nov 994 08:49:37 GMT", "Sun, 06 Ju 1994 08:49:37 GMT",
                           "Sun, 06 Nov 1994 08:49:37 PM", "Sun, 06 Nov 1994 08.49.37 GMT",
                           "Sun, 06 Nov 1994 24:00:00 GMT", "Sun, 06 Nov 1994 08:60:00 GMT",
                           "Sun, 29 Feb 1900 08:49:37 GMT", "Sun, 00 Nov 1994 08:49:37 GMT",
                           "Sun, +6 Nov 1994 08:49:37 GMT"}) {
    EXPECT_EQ(parse_date(text, kNow), std::nullopt) << text;
  }
}

TEST(Dates, ATwoDigitYearIsAtMostFiftyYearsAhead) {
  EXPECT_EQ(format_date(*parse_date("Friday, 01-Jan-44 00:00:00 GMT", kNow)),
            "Fri, 01 Jan 2044 00:00:00 GMT");
  EXPECT_EQ(format_date(*parse_date("Monday, 01-Jan-45 00:00:00 GMT", kNow)),
            "Mon, 01 Jan 1945 00:00:00 GMT");
}

TEST(Dates, RepeatedLinesMustAgree) {
  const std::string line = "Expires: " + kNowText + "\n";
  EXPECT_EQ(date_field(fields(line + line), "Expires", kNow), kNow);
  EXPECT_EQ(date_field(fields(line + "Expires: " + date_in(1s)), "Expires", kNow), std::nullopt);
  EXPECT_EQ(date_field(fields(line), "Date", kNow), std::nullopt);
}

TEST(Dates, AgreeWithTheCLibraryUntilTheYear9999) {
  check_property([] {
    const std::time_t seconds = any_number(0, 253'402'300'799);
    const Date date{Seconds(seconds)};
    std::tm parts{};
    ::gmtime_r(&seconds, &parts);
    const std::string text =
        (std::ostringstream() << std::put_time(&parts, "%a, %d %b %Y %T GMT")).str();
    RC_ASSERT(format_date(date) == text);
    for (const char* format : {"%a, %d %b %Y %T GMT", "%A, %d-%b-%y %T GMT", "%a %b %e %T %Y"}) {
      const std::string written = (std::ostringstream() << std::put_time(&parts, format)).str();
      RC_ASSERT(parse_date(written, date) == date);
      // The zone is optional, so a truncated date may be valid, but never as another date.
      const std::string cut = written.substr(0, any_number(0, std::ssize(written) - 1));
      RC_ASSERT(parse_date(cut, date).value_or(date) == date);
    }
  });
}

}  // namespace
}  // namespace sepia::http
