// The layout of an access log line in the squid, common, combined and JSON formats.

#include "line_formatter.hpp"

#include <ctime>
#include <utility>

#include "sepia/telemetry/metrics.hpp"

#include "line_builder.hpp"
#include "tags.hpp"

namespace sepia::telemetry {
namespace {

constexpr SafeChars kWord(" ");
constexpr SafeChars kPhrase("");                            // Only between quotes.
constexpr SafeChars kUserName(" %[]", "0123456789abcdef");  // Squid escapes in lower case.

// The longest that each field may be, once escaped.
constexpr std::size_t kMaxUrl = 2048;
constexpr std::size_t kMaxReferer = 512;
constexpr std::size_t kMaxAgent = 256;
constexpr std::size_t kMaxHost = 255;
constexpr std::size_t kMaxUser = 128;
constexpr std::size_t kMaxType = 96;
constexpr std::size_t kMaxMethod = 32;
constexpr std::size_t kMaxToken = 28;  // The proxy's own words, as in not_stored and failure.
constexpr std::size_t kMaxRest = 710;  // JSON's keys, numbers, tags and addresses, with no range.
static_assert(kMaxUrl + kMaxReferer + kMaxAgent + kMaxHost + kMaxUser + kMaxType + kMaxMethod +
                  2 * kMaxToken + kMaxRest <=
              LineFormatter::kMaxLine);

// A URL as the parts before and after its userinfo. CONNECT's target has no scheme.
std::array<std::string_view, 2> without_userinfo(std::string_view url) {
  if (url.find('@') == std::string_view::npos) return {url, ""};
  const std::size_t first = std::min(url.find_first_of("/?#"), url.size());
  const bool has_scheme =
      url.substr(first).starts_with("//") && (first == 0 || url[first - 1] == ':');
  const std::size_t start = has_scheme ? first + 2 : 0;
  const std::size_t at = url.substr(0, url.find_first_of("/?#", start)).rfind('@');
  if (at == std::string_view::npos || at < start) return {url, ""};
  return {url.substr(0, start), url.substr(at + 1)};
}

// Removes the query, and the fragment, which can hold secrets too. The question mark stays, as in
// Squid.
std::string_view without_query(std::string_view url) {
  url = url.substr(0, url.find('#'));
  const std::size_t mark = url.find('?');
  return mark == std::string_view::npos ? url : url.substr(0, mark + 1);
}

std::string_view media_type(std::string_view content_type) {
  const auto ends_type = [](char c) { return c == ';' || c == ' ' || c == '\t'; };
  return {content_type.begin(), std::ranges::find_if(content_type, ends_type)};
}

std::uint64_t milliseconds(Duration duration) {
  return std::max<std::int64_t>(duration.count(), 0);
}

// Writes one outcome in any of the formats.
class Line {
 public:
  Line(char* buffer, const Outcome& outcome, LineStyle style)
      : out_(buffer), outcome_(outcome), style_(style) {}

  std::string_view squid() {
    const std::uint64_t ended = milliseconds(outcome_.ended.time_since_epoch());
    out_.padded<9>(ended / 1000, ' ');
    out_.text('.');
    out_.padded<3>(ended % 1000, '0');
    out_.text(' ');
    out_.padded<6>(milliseconds(outcome_.elapsed), ' ');
    out_.text(' ');
    client();
    out_.text(' ');
    result_tag();
    out_.text('/');
    out_.padded<3>(outcome_.status, '0');
    out_.text(' ');
    out_.number(outcome_.bytes_sent);
    out_.text(' ');
    method_and_url();
    out_.text(' ');
    user();
    out_.text(' ');
    out_.text(hierarchy_code(outcome_.next_hop));
    out_.text('/');
    outcome_.next_hop_address ? out_.address(*outcome_.next_hop_address) : out_.text('-');
    out_.text(' ');
    field(media_type(outcome_.content_type), kWord, kMaxType);
    out_.text('\n');
    return out_.view();
  }

  std::string_view common_or_combined(std::string_view date) {
    client();
    out_.text(" - ");
    user();
    out_.text(" [");
    out_.text(date);
    out_.text("] \"");
    method_and_url();
    out_.text(" HTTP/1.");
    out_.number(outcome_.http_minor);
    out_.text("\" ");
    out_.number(outcome_.status);
    out_.text(' ');
    out_.number(outcome_.bytes_sent);
    if (style_.format == LogFormat::combined) {
      out_.text(" \"");
      url(outcome_.referer, kMaxReferer);
      out_.text("\" \"");
      field(outcome_.user_agent, kPhrase, kMaxAgent);
      out_.text('"');
    }
    out_.text(' ');
    result_tag();
    out_.text(':');
    out_.text(hierarchy_code(outcome_.next_hop));
    out_.text('\n');
    return out_.view();
  }

  std::string_view json(std::string_view date) {
    out_.text(R"({"time":")");
    out_.text(date);
    out_.text('.');
    out_.padded<3>(milliseconds(outcome_.ended.time_since_epoch()) % 1000, '0');
    out_.text("Z\"");
    json_number("elapsed_ms", milliseconds(outcome_.elapsed));
    json_request();
    json_response();
    json_number("bytes_sent", outcome_.bytes_sent);
    json_number("body_bytes", outcome_.body_bytes);
    json_number("saved_bytes", outcome_.saved_bytes);
    json_number("origin_bytes", outcome_.origin_bytes);
    json_number("uploaded_bytes", outcome_.uploaded_bytes);
    json_text("initiator", name_of(outcome_.initiator), kMaxToken);
    json_ranges();
    out_.text("}\n");
    return out_.view();
  }

 private:
  void json_request() {
    json_string("client", true, [&] { client(); });
    json_string("user", !outcome_.user.empty(), [&] { user(); });
    json_text("method", outcome_.method, kMaxMethod);
    json_string("url", !outcome_.url.empty(), [&] { url(outcome_.url, kMaxUrl); });
    json_text("host", outcome_.host, kMaxHost);
    json_string("http_version", true, [&] {
      out_.text("1.");
      out_.number(outcome_.http_minor);
    });
    json_string("referer", !outcome_.referer.empty(), [&] { url(outcome_.referer, kMaxReferer); });
    json_text("user_agent", outcome_.user_agent, kMaxAgent);
  }

  void json_response() {
    json_string("result", true, [&] { result_tag(); });
    json_number("status", outcome_.status);
    json_text("content_type", media_type(outcome_.content_type), kMaxType);
    json_string("hierarchy", true, [&] { out_.text(hierarchy_code(outcome_.next_hop)); });
    json_string("next_hop", outcome_.next_hop_address.has_value(),
                [&] { out_.address(*outcome_.next_hop_address); });
    json_number("origin_status", outcome_.origin_status);
    json_key("stored");
    out_.text(outcome_.stored ? "true" : "false");
    json_text("not_stored", outcome_.stored ? "" : outcome_.not_stored, kMaxToken);
    json_key("ttl");
    outcome_.ttl ? out_.number(*outcome_.ttl) : out_.text("null");
    json_text("failure", outcome_.failure, kMaxToken);
  }

  // "0-9,20-29/100". This is the last field, and lists as many ranges as the line has room for.
  void json_ranges() {
    constexpr std::size_t kRoomForOneMore = 80;  // The key, three numbers and the line's end.
    const auto has_room = [&] { return out_.size() + kRoomForOneMore <= LineFormatter::kMaxLine; };
    const bool known = outcome_.ranges && !outcome_.ranges->ranges().empty();
    json_string("range", known && has_room(), [&] {
      std::string_view separator;
      for (const http::ByteRange& range : outcome_.ranges->ranges()) {
        if (!separator.empty() && !has_room()) break;
        out_.text(std::exchange(separator, ","));
        out_.number(range.offset);
        out_.text('-');
        out_.number(range.end() - 1);
      }
      out_.text('/');
      out_.number(outcome_.ranges->total());
    });
  }

  void json_key(std::string_view key) {
    out_.text(",\"");
    out_.text(key);
    out_.text("\":");
  }

  void json_number(std::string_view key, std::uint64_t value) {
    json_key(key);
    out_.number(value);
  }

  template <typename Write>
  void json_string(std::string_view key, bool present, Write write) {
    json_key(key);
    if (!present) return out_.text("null");
    out_.text('"');
    write();
    out_.text('"');
  }

  void json_text(std::string_view key, std::string_view raw, std::size_t limit) {
    json_string(key, !raw.empty(), [&] { out_.escaped(raw, kPhrase, limit); });
  }

  void field(std::string_view raw, const SafeChars& safe, std::size_t limit) {
    raw.empty() ? out_.text('-') : out_.escaped(raw, safe, limit);
  }

  void client() {
    const bool v4 = outcome_.client.is_v4();
    const unsigned bits = v4 ? style_.ipv4_prefix : style_.ipv6_prefix;
    out_.address(bits == (v4 ? 32 : 128) ? outcome_.client : outcome_.client.masked(bits));
  }

  void user() {
    // A user named "-" is escaped, since a plain "-" means that there is no user.
    outcome_.user == "-" ? out_.text("%2d") : field(outcome_.user, kUserName, kMaxUser);
  }

  void result_tag() {
    for (const std::string_view part : result_tag_parts(outcome_)) out_.text(part);
  }

  void method_and_url() {
    field(outcome_.method, kWord, kMaxMethod);
    out_.text(' ');
    url(outcome_.url, kMaxUrl);
  }

  void url(std::string_view raw, std::size_t limit) {
    const std::size_t start = out_.size();
    const auto [before, after] = without_userinfo(style_.strip_query ? without_query(raw) : raw);
    out_.escaped(before, kWord, limit);
    if (!after.empty()) out_.escaped(after, kWord, limit - (out_.size() - start));
    if (out_.size() == start) out_.text('-');
  }

  LineBuilder out_;
  const Outcome& outcome_;
  LineStyle style_;
};

}  // namespace

std::string_view LineFormatter::DateCache::text(Time time) {
  const auto second = std::chrono::floor<std::chrono::seconds>(time);
  if (second != second_) {
    second_ = second;
    const std::time_t since_epoch = second.time_since_epoch().count();
    std::tm parts{};
    if (kind_ == Kind::local_common) {
      ::localtime_r(&since_epoch, &parts);
      size_ = std::strftime(text_.data(), text_.size(), "%d/%b/%Y:%H:%M:%S %z", &parts);
    } else {
      ::gmtime_r(&since_epoch, &parts);
      size_ = std::strftime(text_.data(), text_.size(), "%Y-%m-%dT%H:%M:%S", &parts);
    }
  }
  return {text_.data(), size_};
}

std::string_view LineFormatter::format(const Outcome& outcome, LineStyle style) {
  Line line(buffer_.data(), outcome, style);
  switch (style.format) {
    case LogFormat::squid:
      break;
    case LogFormat::common:
    case LogFormat::combined:
      return line.common_or_combined(common_date_.text(outcome.ended));
    case LogFormat::json:
      return line.json(iso_date_.text(outcome.ended));
  }
  return line.squid();
}

}  // namespace sepia::telemetry
