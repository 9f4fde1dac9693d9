// Fuzzes HTTP dates against the C library's calendar, and the sizes and durations in settings.

#include <array>
#include <ctime>

#include <fmt/format.h>

#include "sepia/http/date.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

// Null unless the text has that form in full.
std::optional<std::tm> read_with_libc(std::string_view text, const char* form) {
  const std::string terminated(text);
  std::tm fields{};
  const char* end = ::strptime(terminated.c_str(), form, &fields);
  return end == terminated.c_str() + text.size() ? std::optional(fields) : std::nullopt;
}

http::Date date_of(std::tm fields) {
  return http::Date(http::Seconds(::timegm(&fields)));
}

// The parser accepts more forms than the C library is asked about here. Those must at least hold
// the second that was read from them.
void check_accepted_date(std::string_view text, http::Date date, Time now) {
  // The C library wants the zone in upper case.
  std::string upper(text);
  for (char& c : upper) c = is_alpha(c) ? static_cast<char>(to_lower(c) - 'a' + 'A') : c;
  for (const char* form : {"%a, %d %b %Y %H:%M:%S GMT", "%a, %d-%b-%Y %H:%M:%S GMT",
                           "%d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y"}) {
    const auto fields = read_with_libc(upper, form);
    if (!fields) continue;
    if (fields->tm_year + 1900 >= 100) {
      return require(date == date_of(*fields), "the C library reads the same date");
    }
    const bool near = date > now - std::chrono::years(51) && date < now + std::chrono::years(51);
    return require(near || date == date_of(*fields), "a two-digit year is near the present");
  }
  const auto second = (date.time_since_epoch().count() % 60 + 60) % 60;
  require(text.find(fmt::format(":{:02}", second)) != std::string_view::npos ||
              (second == 0 && text.find(":60") != std::string_view::npos),
          "the second is the one in the text");
}

void check_written_date(std::uint64_t number) {
  constexpr std::uint64_t kYear10000 = 253'402'300'800;
  const http::Date date{http::Seconds(number % kYear10000)};
  const std::string text = http::format_date(date);
  require(http::parse_date(text, kNow) == date, "a written date reads back");

  const std::time_t seconds = date.time_since_epoch().count();
  std::tm fields{};
  std::array<char, 64> expected{};
  std::strftime(expected.data(), expected.size(), "%a, %d %b %Y %H:%M:%S GMT",
                ::gmtime_r(&seconds, &fields));
  require(text == expected.data(), "the C library writes the same date");
}

void check_quantities(std::string_view text) {
  if (const auto duration = parse_duration(text)) {
    require(*duration >= Duration{0}, "a duration is not negative");
    require(parse_duration(format_duration(*duration)) == duration, "a duration reads back");
  }
  if (const auto size = parse_size(text)) {
    require(parse_size(std::to_string(*size)) == size, "a size reads back in bytes");
    require(is_printable(format_size(*size)), "a size can be shown");
  }
}

// A text, and a time in seconds.
void check_dates(std::string_view input) {
  Parts parts(input);
  const std::string_view text = parts.text();
  const std::uint64_t number = parts.number();
  const Time now{http::Seconds(number % (std::uint64_t{1} << 33))};

  if (const auto date = http::parse_date(text, now)) check_accepted_date(text, *date, now);
  check_written_date(number);
  check_quantities(text);
}

}  // namespace

Target dates() {
  return {
      .check = check_dates,
      .seeds = {"Sun, 06 Nov 1994 08:49:37 GMT~~1709251200", "Sunday, 06-Nov-94 08:49:37 GMT~~0",
                "Sun Nov  6 08:49:37 1994~~951782400", "tue, 29 feb 2000 23:59:60 gmt~~4107542399",
                "Fri, 31 Dec 9999 23:59:59 GMT~~253402300799", "Sat Jan 01 00:00:00 0000",
                "Tuesday, 29-Feb-00 00:00:00 GMT~~4102444800", "Thu, 1 Jan 2037 0:00:00 GMT",
                "6 November 94 08:49:37 -0530; length=1", "Sun Nov 06 08:49:37 GMT 1994", "1.5 GiB",
                "250ms", "7d"},
      .words = {"~~", "Wednesday", "Thu", "Feb", "Dec", " GMT", "29", "31", "60", "0000", "9999",
                "TiB", "kB", "ms", "e9", "nan", "inf", "9223372036854775807",
                "18446744073709551615"},
      .max_size = 96,
  };
}

}  // namespace sepia::fuzz
