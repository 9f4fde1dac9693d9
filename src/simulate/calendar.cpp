// Parses the dates in logs and in --from and --to, and formats times for the output.

#include "calendar.hpp"

#include <algorithm>
#include <array>

#include <fmt/chrono.h>

#include "sepia/simulate/arguments.hpp"
#include "sepia/util/text.hpp"

namespace sepia::simulate {
namespace {

namespace chrono = std::chrono;

// Reads a date from left to right. After the first mismatch, finish() gives null.
class DateScanner {
 public:
  explicit DateScanner(std::string_view text) : text_(text) {}

  // Takes the next character if it is one of `choices`.
  bool accept(std::string_view choices) {
    if (text_.empty() || choices.find(text_.front()) == std::string_view::npos) return false;
    text_.remove_prefix(1);
    return true;
  }
  void expect(std::string_view choices) { ok_ &= accept(choices); }

  unsigned number(std::size_t digits, unsigned most) {
    const std::string_view field = take(digits);
    const std::optional<std::uint64_t> value = parse_unsigned(field);
    ok_ &= field.size() == digits && value && *value <= most;
    return ok_ ? static_cast<unsigned>(*value) : 0;
  }

  // One digit or two.
  unsigned day() { return number(text_.size() > 1 && is_digit(text_[1]) ? 2 : 1, 31); }

  void skip_letters() {
    while (!text_.empty() && is_alpha(text_.front())) text_.remove_prefix(1);
  }

  void spaces() {
    expect(" \t");
    while (accept(" \t")) {
    }
  }

  unsigned month_name() {
    constexpr std::array kNames{"jan", "feb", "mar", "apr", "may", "jun",
                                "jul", "aug", "sep", "oct", "nov", "dec"};
    const std::string name = to_lower(take(3));
    return static_cast<unsigned>(std::ranges::find(kNames, name) - kNames.begin()) + 1;
  }

  Time midnight(unsigned year, unsigned month, unsigned day) {
    const auto date =
        chrono::year(static_cast<int>(year)) / chrono::month(month) / chrono::day(day);
    ok_ &= date.ok();
    return ok_ ? chrono::sys_days(date) : Time();
  }

  Duration hours_and_minutes() {
    const chrono::hours hours(number(2, 23));
    accept(":");
    return hours + chrono::minutes(number(2, 59));
  }

  // ".042", ",042123" or nothing.
  Duration fraction() {
    if (!accept(".,")) return {};
    Duration sum{};
    for (int unit = 100; !text_.empty() && is_digit(text_.front()); unit /= 10) {
      sum += chrono::milliseconds(unit * number(1, 9));
    }
    return sum;
  }

  Duration time_of_day() {
    Duration time = hours_and_minutes();
    expect(":");
    time += chrono::seconds(number(2, 60));
    return time + fraction();
  }

  // "Z", "UTC", "GMT", "-0300", "+05:30" or nothing.
  Duration zone() {
    accept(" \t");
    if (text_.starts_with("UTC") || text_.starts_with("GMT")) text_.remove_prefix(3);
    if (accept("+")) return hours_and_minutes();
    if (accept("-")) return -hours_and_minutes();
    accept("Z");
    return {};
  }

  std::optional<Time> finish(Time time) const {
    return ok_ && text_.empty() ? std::optional(time) : std::nullopt;
  }

 private:
  std::string_view take(std::size_t size) {
    const std::string_view taken = text_.substr(0, size);
    text_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view text_;
  bool ok_ = true;
};

std::tm utc_fields(Time time) {
  return fmt::gmtime(chrono::floor<chrono::seconds>(time).time_since_epoch().count());
}

std::optional<Time> parse_day_first(std::string_view text) {
  DateScanner in(text);
  const unsigned day = in.day();
  in.expect("/-");
  const unsigned month = in.month_name();
  in.expect("/-");
  Time time = in.midnight(in.number(4, 9999), month, day);
  in.expect(": ");
  time += in.time_of_day();
  time -= in.zone();
  // Squid's "%tl.%03tu" puts the milliseconds after the zone.
  time += in.fraction();
  return in.finish(time);
}

std::optional<Time> parse_year_first(std::string_view text) {
  DateScanner in(text);
  const unsigned year = in.number(4, 9999);
  in.expect("-/");
  const unsigned month = in.number(2, 12);
  in.expect("-/");
  Time time = in.midnight(year, month, in.number(2, 31));
  in.expect("T \t:-_");
  time += in.time_of_day();
  time -= in.zone();
  time += in.fraction();
  return in.finish(time);
}

// The form of C's ctime() and Perl's localtime.
std::optional<Time> parse_weekday_first(std::string_view text) {
  DateScanner in(text);
  in.skip_letters();
  in.spaces();
  const unsigned month = in.month_name();
  in.spaces();
  const unsigned day = in.day();
  in.spaces();
  const Duration time_of_day = in.time_of_day();
  in.spaces();
  Time time = in.midnight(in.number(4, 9999), month, day) + time_of_day;
  time += in.fraction();
  return in.finish(time);
}

}  // namespace

std::optional<Time> parse_log_date(std::string_view text) {
  for (const auto parse : {parse_day_first, parse_year_first, parse_weekday_first}) {
    if (const std::optional<Time> time = parse(text)) return time;
  }
  return std::nullopt;
}

std::optional<Time> parse_unix_time(std::string_view text) {
  constexpr std::uint64_t kYear10000 = 253'402'300'800;
  const std::size_t dot = std::min(text.find('.'), text.size());
  const std::optional<std::uint64_t> seconds = parse_unsigned(text.substr(0, dot));
  const std::string_view fraction = text.substr(std::min(dot + 1, text.size()));
  if (!seconds || *seconds >= kYear10000 || !std::ranges::all_of(fraction, is_digit)) {
    return std::nullopt;
  }
  std::uint64_t milliseconds = *seconds;
  for (std::size_t i = 0; i < 3; ++i) {
    milliseconds = milliseconds * 10 + (i < fraction.size() ? fraction[i] - '0' : 0);
  }
  return Time(Duration(milliseconds));
}

std::optional<Period> parse_period(std::string_view text) {
  text = trim(text);
  // Shorter numbers, such as 2024 or 20240301, are surely not meant as Unix time.
  if (const std::optional<Time> unix_time = parse_unix_time(text); unix_time && text.size() > 8) {
    return Period{*unix_time, *unix_time + chrono::seconds(1)};
  }
  DateScanner in(text);
  const unsigned year = in.number(4, 9999);
  in.expect("-");
  const unsigned month = in.number(2, 12);
  in.expect("-");
  Time time = in.midnight(year, month, in.number(2, 31));
  Duration length = chrono::days(1);
  if (in.accept("T ")) {
    time += in.hours_and_minutes();
    length = chrono::minutes(1);
    if (in.accept(":")) {
      time += chrono::seconds(in.number(2, 60));
      length = chrono::seconds(1);
    }
  }
  time -= in.zone();
  if (!in.finish(time)) return std::nullopt;
  return Period{time, time + length};
}

std::string format_minute(Time time) {
  return fmt::format("{:%Y-%m-%d %H:%M}", utc_fields(time));
}

std::string format_iso(Time time) {
  return fmt::format("{:%Y-%m-%dT%H:%M:%S}Z", utc_fields(time));
}

}  // namespace sepia::simulate
