// Parsers for a line in Squid's native format, and in the common log format and its relatives:
// combined, vhost_combined and LanCache's. Each read_ function returns what is wrong with the line,
// or an empty string.

#include "log_line.hpp"

#include <algorithm>

#include <boost/container/static_vector.hpp>

#include "sepia/util/text.hpp"

#include "calendar.hpp"

namespace sepia::simulate {
namespace {

constexpr std::size_t kAbsent = std::string_view::npos;
constexpr std::string_view kUnknownFormat =
    "not in Squid's native, common or combined format, nor in Sepia's JSON or LanCache's";
constexpr std::string_view kNoResultField = "the fourth field is not TAG/STATUS";

// The first few fields of some part of a line.
using LineFields = boost::container::static_vector<std::string_view, 32>;

bool is_gap(char c) {
  return c == ' ' || c == '\t';
}

std::string_view take_field(std::string_view& rest) {
  const char* start = std::find_if_not(rest.begin(), rest.end(), is_gap);
  const char* end = std::find_if(start, rest.end(), is_gap);
  rest = {end, rest.end()};
  return {start, end};
}

LineFields fields_of(std::string_view text) {
  LineFields fields;
  while (fields.size() < LineFields::capacity()) {
    const std::string_view field = take_field(text);
    if (field.empty()) break;
    fields.push_back(field);
  }
  return fields;
}

bool is_bracketed(std::string_view text) {
  return text.starts_with('[') && text.ends_with(']');
}

// A dash means no status, or no body.
std::string_view read_status_and_size(std::string_view status, std::string_view bytes,
                                      LogLine& line) {
  const std::optional<std::uint64_t> code = parse_unsigned(status == "-" ? "0" : status);
  if (!code || *code > 999) return "the status is not a three-digit number";
  const std::optional<std::uint64_t> size = parse_unsigned(bytes == "-" ? "0" : bytes);
  if (!size || *size > kLargestResponse) return "the size is not a number of bytes";
  line.status = *code;
  line.bytes = *size;
  return {};
}

// With `log_mime_hdrs on`, Squid appends the headers, and writes each line end as \r\n.
std::string_view logged_content_range(std::string_view headers) {
  for (const std::string_view name : {"\\nContent-Range: bytes ", "\\ncontent-range: bytes "}) {
    const std::size_t at = headers.find(name);
    if (at == kAbsent) continue;
    headers.remove_prefix(at + name.size());
    return headers.substr(0, headers.find('\\'));
  }
  return {};
}

// What follows the time: elapsed client tag/status bytes method URL user hierarchy/peer type
std::string_view read_native_fields(std::string_view rest, LogLine& line) {
  line.format = "native";
  take_field(rest);
  line.client = take_field(rest);
  const std::string_view result = take_field(rest);
  const std::string_view bytes = take_field(rest);
  line.method = take_field(rest);
  line.url = take_field(rest);
  // A field after the URL shows that the URL is whole.
  if (take_field(rest).empty()) return "too few fields";
  const std::size_t slash = result.find('/');
  if (slash == kAbsent) return kNoResultField;
  line.tag = result.substr(0, slash);
  const std::string_view problem = read_status_and_size(result.substr(slash + 1), bytes, line);
  if (line.status == 206) line.range = logged_content_range(rest);
  return problem;
}

std::string_view read_native(std::string_view text, LogLine& line) {
  const std::optional<Time> time = parse_unix_time(take_field(text));
  if (!time) return kUnknownFormat;
  line.time = *time;
  return read_native_fields(text, line);
}

// Such as TCP_MISS/200.
bool is_result_field(std::string_view field) {
  const std::size_t slash = field.find('/');
  const auto is_tag_char = [](char c) { return (c >= 'A' && c <= 'Z') || c == '_' || c == ':'; };
  return slash != kAbsent && slash > 0 &&
         std::ranges::all_of(field.substr(0, slash), is_tag_char) &&
         parse_unsigned(field.substr(slash + 1));
}

// The time that the first `count` fields end with. Any fields before it are a prefix.
std::optional<Time> time_ending_at(const LineFields& fields, std::size_t count) {
  const std::string_view last = fields[count - 1];
  for (std::size_t first = 0; first < count; ++first) {
    std::string_view text(fields[first].begin(), last.end());
    if (is_bracketed(text)) text = text.substr(1, text.size() - 2);
    if (const std::optional<Time> time = parse_log_date(text)) return time;
  }
  // A prefix may end in a colon with no space after it, as grep's does. A short number is more
  // likely the end of a date that was not understood.
  const std::string_view number = last.substr(last.rfind(':') + 1);
  constexpr std::size_t kLeastDigits = 9;
  return number.size() >= kLeastDigits ? parse_unix_time(number) : std::nullopt;
}

// The native format after a prefix, or with a date in place of the Unix time.
std::string_view read_dated_native(std::string_view text, LogLine& line) {
  const LineFields fields = fields_of(text);
  for (std::size_t result = 3; result < fields.size(); ++result) {
    if (!is_result_field(fields[result])) continue;
    const std::optional<Time> time = time_ending_at(fields, result - 2);
    if (!time) return "the time is neither Unix seconds nor a date like 13/Aug/2001:16:12:42 -0300";
    line.time = *time;
    return read_native_fields({fields[result - 2].begin(), text.end()}, line);
  }
  return kUnknownFormat;
}

// Where the quoted request ends. Squid does not escape a quote in a URL, so it is the first one
// that a status follows.
std::size_t find_request_end(std::string_view text) {
  for (std::size_t at = text.find('"'); at != kAbsent; at = text.find('"', at + 1)) {
    const std::size_t next = text.find_first_not_of(" \t", at + 1);
    if (next != kAbsent && next > at + 1 && is_digit(text[next])) return at;
  }
  return kAbsent;
}

// Whether the field before the client names a virtual host. It could also be the end of a prefix,
// such as syslog's "nginx:" or a time.
bool is_virtual_host(std::string_view field) {
  const std::size_t colon = field.rfind(':');
  if (colon != kAbsent && !parse_unsigned(field.substr(colon + 1))) return false;
  const std::string_view name = field.substr(0, colon);
  const auto is_name_char = [](char c) {
    return is_alpha(c) || is_digit(c) || c == '.' || c == '-' || c == '_';
  };
  return is_bracketed(name) || (std::ranges::all_of(name, is_name_char) &&
                                (colon != kAbsent || std::ranges::any_of(name, is_alpha)));
}

// What precedes the date: [prefix] [host[:port]] client ident user
// or, from LanCache: [prefix] "[service]" client / forwarded-for - user
void note_client_and_host(std::string_view text, LogLine& line) {
  const LineFields fields = fields_of(text);
  for (std::size_t i = 0; i + 2 < fields.size(); ++i) {
    if (!is_bracketed(fields[i]) || fields[i + 2] != "/") continue;
    line.format = "lancache";
    line.body_only = true;
    line.client = fields[i + 1];
    return;
  }
  if (fields.empty()) return;
  // A user's name may have spaces, and the client may be a list of forwarded addresses.
  std::size_t client = fields.size() - std::min<std::size_t>(fields.size(), 3);
  const auto is_name = [](std::string_view field) { return field.find_first_of(".:") == kAbsent; };
  for (std::size_t i = client; i > 0 && is_name(fields[i]); --i) {
    if (fields[i] != "-") continue;
    // This is the ident field, unless it belongs to a prefix.
    if (i == client || !is_name(fields[i - 1])) client = i - 1;
    break;
  }
  while (client > 0 && fields[client - 1].ends_with(',')) --client;
  line.client = fields[client].substr(0, fields[client].find(','));
  if (client > 0 && is_virtual_host(fields[client - 1])) line.host = fields[client - 1];
}

// What follows the size: ["referrer" "agent"] [tag:hierarchy]
// or, from LanCache: "referrer" "agent" "cache status" "host" "range"
void note_trailing_fields(std::string_view text, LogLine& line) {
  if (line.format == "lancache") {
    // nginx escapes quotes within a value.
    const std::vector<std::string_view> pieces = split(text, '"');
    const auto quoted = [&](std::size_t i) {
      return 2 * i + 2 < pieces.size() ? pieces[2 * i + 1] : std::string_view();
    };
    line.tag = quoted(2);
    line.host = quoted(3);
    line.range = quoted(4);
    return;
  }
  const std::size_t last_quote = text.rfind('"');
  line.format = last_quote == kAbsent ? "common" : "combined";
  if (last_quote != kAbsent) text.remove_prefix(last_quote + 1);
  const std::string_view result = take_field(text);
  line.tag = result.substr(0, result.find(':'));
}

// LanCache's log of the TLS connections that it passes through, after the date:
// TCP status host bytes-sent bytes-received seconds
std::string_view read_passed_through(std::string_view rest, LogLine& line) {
  const LineFields fields = fields_of(rest);
  if (fields.size() < 5) return "too few fields";
  line.format = "lancache";
  line.method = "CONNECT";
  // The host is missing if the client named none.
  const bool has_host = fields.size() > 5;
  if (has_host) line.url = fields[2];
  return read_status_and_size(fields[1], fields[has_host ? 3 : 2], line);
}

// ... [date] "method URL version" status bytes ...
std::string_view read_common(std::string_view text, LogLine& line) {
  std::size_t date_end = text.find(']');
  std::string_view rest;
  for (; date_end != kAbsent; date_end = text.find(']', date_end + 1)) {
    rest = trim(text.substr(date_end + 1));
    if (rest.starts_with('"') || rest.starts_with("TCP ")) break;
  }
  const std::size_t date_start = text.rfind('[', date_end);
  if (date_end == kAbsent || date_start == kAbsent) return kUnknownFormat;
  const auto time = parse_log_date(text.substr(date_start + 1, date_end - date_start - 1));
  if (!time) return "the date is not like 13/Aug/2001:16:12:42 -0300";
  line.time = *time;
  note_client_and_host(text.substr(0, date_start), line);
  if (!rest.starts_with('"')) return read_passed_through(rest, line);

  rest.remove_prefix(1);
  const std::size_t request_end = find_request_end(rest);
  if (request_end == kAbsent) return "no status follows the request";
  std::string_view request = rest.substr(0, request_end);
  line.method = take_field(request);
  const std::size_t version = request.rfind("HTTP/");
  const bool has_version = version != kAbsent && version > 0 && is_gap(request[version - 1]);
  line.url = trim(has_version ? request.substr(0, version) : request);
  if (line.url.empty() && line.method == "GET") return "the request has no URL";

  rest.remove_prefix(request_end + 1);
  const std::string_view status = take_field(rest);
  const std::string_view bytes = take_field(rest);
  note_trailing_fields(rest, line);
  return read_status_and_size(status, bytes, line);
}

}  // namespace

LogLine parse_log_line(std::string_view text) {
  if (trim(text).starts_with('{')) return parse_json_line(text);
  // If no format fits, the first one that the line resembles names the problem.
  std::string_view problem = kUnknownFormat;
  for (const auto read : {read_native, read_common, read_dated_native}) {
    LogLine line;
    const std::string_view found = read(text, line);
    if (found.empty()) return line;
    const bool is_vague = problem == kUnknownFormat || problem == kNoResultField;
    if (is_vague && found != kUnknownFormat) problem = found;
  }
  const std::size_t json = text.find("{\"");
  if (json != kAbsent && problem == kUnknownFormat) return parse_json_line(text.substr(json));
  return {.problem = problem};
}

std::string_view full_url(const LogLine& line, std::string& buffer) {
  if (line.host.empty() || !line.url.starts_with('/')) return line.url;
  std::string_view host = line.host;
  const bool secure = host.ends_with(":443");
  if (secure || host.ends_with(":80")) host = host.substr(0, host.rfind(':'));
  return buffer.assign(secure ? "https://" : "http://").append(to_lower(host)).append(line.url);
}

bool is_hit_tag(std::string_view tag) {
  const auto is_within = [&](std::string_view mark) { return tag.find(mark) != kAbsent; };
  return is_within("_HIT") || is_within("_UNMODIFIED") || is_within("_FAIL_OLD") || tag == "HIT" ||
         tag == "STALE" || tag == "UPDATING" || tag == "REVALIDATED";
}

}  // namespace sepia::simulate
