// A lenient scanner for HTTP dates, and a writer of the standard format.

#include "sepia/http/date.hpp"

#include <array>
#include <span>

#include <fmt/format.h>

namespace sepia::http {
namespace {

constexpr std::array<std::string_view, 7> kWeekdays{"Sunday",   "Monday", "Tuesday", "Wednesday",
                                                    "Thursday", "Friday", "Saturday"};
constexpr std::array<std::string_view, 12> kMonths{"January",   "February", "March",    "April",
                                                   "May",       "June",     "July",     "August",
                                                   "September", "October",  "November", "December"};

struct DateParts {
  int year = 0;
  int month = 0;
  int day = 0;
  int hour = 0;
  int minute = 0;
  int second = 0;
  bool short_year = false;
  std::chrono::minutes zone_offset{0};
};

// Each method skips separators and consumes what it names. If that is not next, it returns false.
class DateScanner {
 public:
  explicit DateScanner(std::string_view text) : rest_(text) {}

  bool weekday() { return name_from(kWeekdays) != 0; }
  bool day(DateParts& parts) { return number(1, 2, parts.day); }
  bool month(DateParts& parts) {
    parts.month = name_from(kMonths);
    return parts.month != 0;
  }
  bool full_year(DateParts& parts) { return number(4, 4, parts.year); }
  bool any_year(DateParts& parts) {
    parts.short_year = number(2, 2, parts.year);
    return parts.short_year || full_year(parts);
  }
  bool time(DateParts& parts) {
    return number(1, 2, parts.hour) && literal(":") && digits(2, 2, parts.minute) && literal(":") &&
           digits(2, 2, parts.second);
  }

  // The zone is optional, so this fails only for an offset that is malformed.
  bool zone(DateParts& parts) {
    rest_ = trim(rest_);
    literal("GMT");
    rest_ = trim(rest_);
    const bool west = literal("-");
    if (!west && !literal("+")) return true;
    int offset = 0;
    if (!digits(4, 4, offset) || offset / 100 > 23 || offset % 100 > 59) return false;
    parts.zone_offset = std::chrono::minutes((offset / 100 * 60 + offset % 100) * (west ? -1 : 1));
    return true;
  }

  // Old browsers append "; length=1234" to If-Modified-Since.
  bool end() const { return trim(rest_.substr(0, rest_.find(';'))).empty(); }

 private:
  void skip_separators() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t,-"), rest_.size()));
  }
  bool literal(std::string_view expected) {
    if (!istarts_with(rest_, expected)) return false;
    rest_.remove_prefix(expected.size());
    return true;
  }
  bool digits(std::size_t fewest, std::size_t most, int& value) {
    const std::string_view run(rest_.begin(), std::ranges::find_if_not(rest_, is_digit));
    if (run.size() < fewest || run.size() > most) return false;
    value = static_cast<int>(*parse_unsigned(run));
    rest_.remove_prefix(run.size());
    return true;
  }
  bool number(std::size_t fewest, std::size_t most, int& value) {
    skip_separators();
    return digits(fewest, most, value);
  }
  // Reads at least three letters of one of the names, and returns its position from 1, or else 0.
  int name_from(std::span<const std::string_view> names) {
    skip_separators();
    const std::string_view word(rest_.begin(), std::ranges::find_if_not(rest_, is_alpha));
    const auto found = std::ranges::find_if(
        names, [&](std::string_view name) { return istarts_with(name, word); });
    if (word.size() < 3 || found == names.end()) return 0;
    rest_.remove_prefix(word.size());
    return static_cast<int>(found - names.begin()) + 1;
  }

  std::string_view rest_;
};

std::optional<DateParts> read_date_parts(std::string_view text) {
  DateScanner in(text);
  DateParts parts;
  in.weekday();
  bool valid = false;
  if (in.day(parts)) {
    // Sun, 06 Nov 1994 08:49:37 GMT, or Sunday, 06-Nov-94 08:49:37 GMT
    valid = in.month(parts) && in.any_year(parts) && in.time(parts);
  } else if (in.month(parts) && in.day(parts)) {
    // Sun Nov 06 1994 08:49:37, or Sun Nov  6 08:49:37 1994 with perhaps a zone before the year
    valid = in.full_year(parts) ? in.time(parts)
                                : in.time(parts) && in.zone(parts) && in.full_year(parts);
  }
  return valid && in.zone(parts) && in.end() ? std::optional(parts) : std::nullopt;
}

// The latest year with those last digits that is at most 50 years ahead.
int expand_year(int two_digits, Time now) {
  const std::chrono::year_month_day today(std::chrono::floor<std::chrono::days>(now));
  const int latest = static_cast<int>(today.year()) + 50;
  return latest - (latest - two_digits) % 100;
}

}  // namespace

std::optional<Date> parse_date(std::string_view text, Time now) {
  using namespace std::chrono;
  const auto found = read_date_parts(text);
  if (!found) return std::nullopt;
  DateParts parts = *found;
  if (parts.short_year) parts.year = expand_year(parts.year, now);
  const year_month_day date = year(parts.year) / parts.month / parts.day;
  if (!date.ok() || parts.hour > 23 || parts.minute > 59 || parts.second > 60) return std::nullopt;
  return sys_days(date) + hours(parts.hour) + minutes(parts.minute) + seconds(parts.second) -
         parts.zone_offset;
}

std::optional<Date> date_field(const Fields& fields, std::string_view name, Time now) {
  const auto first = fields.get(name);
  bool agreed = first.has_value();
  fields.for_each_value(name, [&](std::string_view value) { agreed = agreed && value == first; });
  return agreed ? parse_date(*first, now) : std::nullopt;
}

std::string format_date(Time time) {
  using namespace std::chrono;
  const sys_days day = floor<days>(time);
  const year_month_day date(day);
  const hh_mm_ss clock(floor<seconds>(time - day));
  return fmt::format("{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT",
                     kWeekdays.at(weekday(day).c_encoding()).substr(0, 3),
                     static_cast<unsigned>(date.day()),
                     kMonths.at(static_cast<unsigned>(date.month()) - 1).substr(0, 3),
                     static_cast<int>(date.year()), clock.hours().count(), clock.minutes().count(),
                     clock.seconds().count());
}

}  // namespace sepia::http
