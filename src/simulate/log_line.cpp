// Parsers for a line in Squid's native format and in the common and combined formats. Each read_
// function returns what is wrong with the line, or an empty string.

#include "log_line.hpp"

#include <algorithm>

#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

#include "calendar.hpp"

namespace sepia::simulate {
namespace {

// Beyond any real response, and small enough that sums cannot overflow.
constexpr std::uint64_t kLargestResponse = 1024 * kGiB;

bool is_gap(char c) {
  return c == ' ' || c == '\t';
}

std::string_view take_field(std::string_view& rest) {
  const char* start = std::find_if_not(rest.begin(), rest.end(), is_gap);
  const char* end = std::find_if(start, rest.end(), is_gap);
  rest = {end, rest.end()};
  return {start, end};
}

std::string_view read_status_and_size(std::string_view status, std::string_view bytes,
                                      LogLine& line) {
  const std::optional<std::uint64_t> code = parse_unsigned(status);
  if (!code || *code > 999) return "the status is not a three-digit number";
  const std::optional<std::uint64_t> size = parse_unsigned(bytes);
  if (!size || *size > kLargestResponse) return "the size is not a number of bytes";
  line.status = *code;
  line.bytes = *size;
  return {};
}

// time elapsed client tag/status bytes method URL user hierarchy/peer type
std::string_view read_native(std::string_view rest, LogLine& line) {
  line.format = "native";
  take_field(rest);
  take_field(rest);
  const std::string_view result = take_field(rest);
  const std::string_view bytes = take_field(rest);
  line.method = take_field(rest);
  line.url = take_field(rest);
  // A field after the URL shows that the URL is whole.
  if (take_field(rest).empty()) return "too few fields";
  const std::size_t slash = result.find('/');
  if (slash == std::string_view::npos) return "the fourth field is not TAG/STATUS";
  line.tag = result.substr(0, slash);
  return read_status_and_size(result.substr(slash + 1), bytes, line);
}

// Where the quoted request ends. Squid does not escape a quote in a URL, so it is the first one
// that a status follows.
std::size_t find_request_end(std::string_view text) {
  std::size_t at = text.find("\" ");
  while (at != std::string_view::npos && (at + 2 == text.size() || !is_digit(text[at + 2]))) {
    at = text.find("\" ", at + 1);
  }
  return at;
}

// client ident user [date] "method URL version" status bytes ["referrer" "agent"] [tag:hierarchy]
std::string_view read_common(std::string_view text, LogLine& line) {
  const std::size_t date_end = text.find("] \"");
  const std::size_t date_start = text.rfind('[', date_end);
  if (date_end == std::string_view::npos || date_start == std::string_view::npos) {
    return "not in Squid's native, common or combined format";
  }
  const auto time = parse_log_date(text.substr(date_start + 1, date_end - date_start - 1));
  if (!time) return "the date is not like 13/Aug/2001:16:12:42 -0300";
  line.time = *time;

  text.remove_prefix(date_end + 3);
  const std::size_t request_end = find_request_end(text);
  if (request_end == std::string_view::npos) return "no status follows the request";
  std::string_view request = text.substr(0, request_end);
  line.method = take_field(request);
  line.url = trim(request.substr(0, request.rfind(" HTTP/")));
  if (line.url.empty() && line.method == "GET") return "the request has no URL";

  text.remove_prefix(request_end + 1);
  const std::string_view status = take_field(text);
  const std::string_view bytes = take_field(text);
  const std::size_t last_quote = text.rfind('"');
  line.format = last_quote == std::string_view::npos ? "common" : "combined";
  if (last_quote != std::string_view::npos) text.remove_prefix(last_quote + 1);
  const std::string_view result = take_field(text);
  line.tag = result.substr(0, result.find(':'));
  // A dash for the size means no body. That is malformed only for a 200.
  return read_status_and_size(status, bytes == "-" && status != "200" ? "0" : bytes, line);
}

}  // namespace

LogLine parse_log_line(std::string_view text) {
  LogLine line;
  std::string_view rest = text;
  if (const std::optional<Time> time = parse_unix_time(take_field(rest))) {
    line.time = *time;
    line.problem = read_native(rest, line);
  } else {
    line.problem = read_common(text, line);
  }
  return line;
}

bool is_hit_tag(std::string_view tag) {
  return std::ranges::any_of(
      std::initializer_list<std::string_view>{"_HIT", "_UNMODIFIED", "_FAIL_OLD"},
      [&](std::string_view mark) { return tag.find(mark) != std::string_view::npos; });
}

}  // namespace sepia::simulate
