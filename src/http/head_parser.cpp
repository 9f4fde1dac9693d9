// Parses message heads in one pass. Only a line that breaks the grammar is copied and repaired.

#include "sepia/http/head_parser.hpp"

#include <algorithm>
#include <string>

#include "names.hpp"

namespace sepia::http {
namespace {

// Browsers look this far for the "HTTP" of a status line, which is enough for a byte order mark.
constexpr std::size_t kMaxBytesBeforeStatusLine = 4;
// The protocol name of SHOUTcast servers, which otherwise speak HTTP/1.0.
constexpr std::string_view kShoutcast = "ICY ";

// Without an early exit, the compiler checks many bytes at once.
bool has_control_character(std::string_view text) {
  unsigned char found = 0;
  for (const char c : text) found |= is_control(c) ? 1 : 0;
  return found != 0;
}

std::string controls_as_spaces(std::string_view text) {
  std::string cleaned(text);
  std::ranges::replace_if(cleaned, is_control, ' ');
  return cleaned;
}

// Splits a head into lines that end in CRLF or a bare LF.
class HeadLines {
 public:
  explicit HeadLines(std::string_view text) : rest_(text) {}

  // The next line, without its line end. Empty at the end of the head.
  std::string_view next() {
    std::string_view line = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
    ++count_;
    if (line.ends_with('\r')) {
      line.remove_suffix(1);
      ++crlf_count_;
    }
    return line;
  }

  // Whether the next line continues the last one (RFC 9112, 5.2).
  bool at_continuation() const { return !rest_.empty() && is_blank(rest_.front()); }

  // Appends the continuation lines to `line`, each after one space.
  std::string unfold(std::string_view line) {
    std::string joined(line);
    while (at_continuation()) {
      const std::string_view more = next();
      joined.append(" ").append(std::ranges::find_if_not(more, is_blank), more.end());
    }
    return joined;
  }

  std::size_t count() const { return count_; }
  bool has_mixed_line_ends() const { return crlf_count_ != 0 && crlf_count_ != count_; }

 private:
  std::string_view rest_;
  std::size_t count_ = 0;
  std::size_t crlf_count_ = 0;
};

// Anywhere in the line, because another parser may split or join lines differently.
bool mentions_framing_field(std::string_view line) {
  const std::string lower = to_lower(line);
  return lower.find("content-length") != std::string::npos ||
         lower.find("transfer-encoding") != std::string::npos;
}

// Adds the field in an unfolded line that broke the grammar. False if the request must be refused.
bool add_repaired_field(std::string_view unfolded, RequestHead& head) {
  // Software before this proxy may have taken a bare CR or a NUL for the end of the line.
  if (unfolded.find_first_of(std::string_view("\r\0", 2)) != std::string_view::npos ||
      mentions_framing_field(unfolded)) {
    return false;
  }
  head.regularity = Regularity::irregular;
  // RFC 9112, 2.2: indented lines before the first field may be ignored.
  if (is_blank(unfolded.front())) return true;
  const std::string line = controls_as_spaces(unfolded);
  const std::size_t colon = line.find(':');
  // RFC 9112, 5.1 requires a refusal of white space before the colon.
  if (colon == std::string::npos || token_length(line) != colon || colon == 0) return false;
  head.fields.add(unfolded.substr(0, colon), trim(std::string_view(line).substr(colon + 1)));
  return true;
}

// In a response, a line that holds no field is dropped.
bool add_repaired_field(std::string_view unfolded, ResponseHead& head) {
  if (mentions_framing_field(unfolded)) head.regularity = Regularity::length_in_doubt;
  const std::string line = controls_as_spaces(unfolded);
  if (const auto field = split_sloppy_field(line)) head.fields.add(field->name, field->value);
  return true;
}

template <typename Head>
ParseStatus parse_field_lines(HeadLines& lines, Head& head) {
  head.fields.clear();
  for (std::string_view line = lines.next(); !line.empty(); line = lines.next()) {
    const std::size_t colon = token_length(line);
    const bool has_name = colon > 0 && colon < line.size() && line[colon] == ':';
    if (has_name && !lines.at_continuation() && !has_control_character(line)) {
      head.fields.add(line.substr(0, colon), trim(line.substr(colon + 1)));
    } else if (!add_repaired_field(lines.unfold(line), head)) {
      return ParseStatus::malformed;
    }
    if (lines.count() > 1 + kMaxFieldLines) return ParseStatus::too_many_lines;
  }
  return ParseStatus::ok;
}

// Some programs leave white space in a URL, where a browser would have encoded it.
void assign_target(std::string& out, std::string_view target) {
  if (target.find(' ') == std::string_view::npos && target.find('\t') == std::string_view::npos) {
    out.assign(target);
    return;
  }
  out.clear();
  for (const char c : target) {
    if (is_blank(c)) {
      out += c == ' ' ? "%20" : "%09";
    } else {
      out += c;
    }
  }
}

// The method is the first word, the version is the last, and the target is all between them.
ParseStatus parse_request_line(std::string_view line, RequestHead& head) {
  constexpr std::size_t kVersionSize = std::string_view("HTTP/1.1").size();
  std::string repaired;
  if (has_control_character(line)) {
    // RFC 9112, 3 lets a vertical tab or a form feed separate the words, and a stray CR end them.
    repaired = line.substr(0, line.find_last_not_of('\r') + 1);
    std::ranges::replace_if(repaired, [](char c) { return c == '\v' || c == '\f'; }, ' ');
    if (has_control_character(repaired)) return ParseStatus::malformed;
    head.regularity = Regularity::irregular;
    line = repaired;
  }
  const std::string_view method = line.substr(0, token_length(line));
  if (method.empty()) return ParseStatus::malformed;
  line = trim(line).substr(method.size());
  if (line.size() <= kVersionSize) return ParseStatus::malformed;

  const std::string_view between = line.substr(0, line.size() - kVersionSize);
  const std::string_view version = line.substr(between.size());
  const std::string_view target = trim(between);
  if (target.empty() || !is_blank(between.front()) || !is_blank(between.back()) ||
      !istarts_with(version, "HTTP/") || !is_digit(version[5]) || version[6] != '.' ||
      !is_digit(version[7])) {
    return ParseStatus::malformed;
  }
  if (version[5] != '1') return ParseStatus::bad_version;
  head.method.assign(method);
  assign_target(head.target, target);
  head.minor = version[7] == '0' ? 0 : 1;  // RFC 9110, 2.5: a later 1.x is read as 1.1.
  return ParseStatus::ok;
}

// Where the protocol's name starts, or could start once more bytes arrive.
std::optional<std::size_t> find_protocol_name(std::string_view start) {
  if (kShoutcast.starts_with(start.substr(0, kShoutcast.size()))) return 0;
  for (std::size_t at = 0; at <= std::min(kMaxBytesBeforeStatusLine, start.size()); ++at) {
    if (istarts_with("HTTP", start.substr(at, 4))) return at;
  }
  return std::nullopt;
}

// Requires a line without control characters.
bool parse_status_line(std::string_view line, ResponseHead& head) {
  const auto start = find_protocol_name(line);
  if (!start) return false;
  line.remove_prefix(*start);
  const std::string_view protocol(line.begin(), std::ranges::find_if(line, is_blank));
  const std::string_view rest = trim(line.substr(protocol.size()));
  const std::string_view code(rest.begin(), std::ranges::find_if_not(rest, is_digit));
  if (code.size() != 3 || code.front() == '0') return false;
  head.status = static_cast<unsigned>(*parse_unsigned(code));
  head.reason.assign(trim(rest.substr(code.size())));

  const bool is_http1 =
      protocol.size() == 8 && istarts_with(protocol, "HTTP/1.") && is_digit(protocol.back());
  head.minor = is_http1 && protocol.back() != '0' ? 1 : 0;
  // Stray bytes may be the end of an earlier response, and other protocols have their own framing.
  if (*start > 0 || !is_http1) head.regularity = Regularity::length_in_doubt;
  return true;
}

}  // namespace

std::size_t find_head_end(std::string_view data, std::size_t searched) {
  for (std::size_t at = data.find('\n', searched < 2 ? 0 : searched - 2);
       at != std::string_view::npos; at = data.find('\n', at + 1)) {
    const std::string_view next = data.substr(at + 1);
    if (next.starts_with('\n')) return at + 2;
    if (next.starts_with("\r\n")) return at + 3;
  }
  return 0;
}

ParseStatus parse_head(std::string_view text, RequestHead& head) {
  head.regularity = Regularity::regular;
  HeadLines lines(text);
  ParseStatus status = parse_request_line(lines.next(), head);
  if (status == ParseStatus::ok) status = parse_field_lines(lines, head);
  // A client uses one kind of line end. With two, software before this proxy may have passed a bare
  // LF on as part of a value, and may expect the next request to start elsewhere.
  if (lines.has_mixed_line_ends()) head.regularity = Regularity::irregular;
  return status;
}

ParseStatus parse_head(std::string_view text, ResponseHead& head) {
  head.regularity = Regularity::regular;
  HeadLines lines(text);
  const std::string_view line = lines.next();
  bool valid = false;
  if (has_control_character(line)) {
    if (mentions_framing_field(line)) head.regularity = Regularity::length_in_doubt;
    valid = parse_status_line(controls_as_spaces(line), head);
  } else {
    valid = parse_status_line(line, head);
  }
  return valid ? parse_field_lines(lines, head) : ParseStatus::malformed;
}

bool may_start_request(std::string_view start) {
  if (start.find('\n') == std::string_view::npos) return is_token(start.substr(0, 1));
  RequestHead ignored;
  return parse_request_line(HeadLines(start).next(), ignored) != ParseStatus::malformed;
}

bool may_start_response(std::string_view start) {
  return find_protocol_name(controls_as_spaces(start.substr(0, 8))).has_value();
}

}  // namespace sepia::http
