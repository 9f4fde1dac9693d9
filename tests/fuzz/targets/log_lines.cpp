// Fuzzes access logs: the lines that the proxy writes for hostile text, and the simulator's parsers
// of lines and files.

#include <algorithm>

#include <boost/json/parse.hpp>
#include <fmt/format.h>
#include <sys/mman.h>

#include "sepia/simulate/profile.hpp"
#include "sepia/simulate/trace.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/percent.hpp"
#include "sepia/util/unique_fd.hpp"

#include "fuzz/support/compress.hpp"
#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"
#include "simulate/calendar.hpp"
#include "simulate/log_line.hpp"
#include "telemetry/line_formatter.hpp"
#include "telemetry/tags.hpp"

namespace sepia::fuzz {
namespace {

using telemetry::LogFormat;
using telemetry::Outcome;

void check_read_line(std::string_view text) {
  const simulate::LogLine line = simulate::parse_log_line(text);
  if (!line.problem.empty()) return;
  for (const std::string_view field : {line.client, line.tag, line.url, line.host, line.range}) {
    require(line.decoded || lies_within(field, text), "a line's fields come from the line");
  }
  require(line.decoded || line.method == "CONNECT" || lies_within(line.method, text),
          "so does its method");
  require(line.status <= 999 && line.bytes <= simulate::kLargestResponse, "numbers are in range");
  require(is_printable(simulate::format_iso(line.time)), "a line's time can be shown");
}

// A file in memory, which a reader can open by its path.
class LogInMemory {
 public:
  explicit LogInMemory(std::string_view bytes) : fd_(::memfd_create("log", MFD_CLOEXEC)) {
    require(::write(fd_.get(), bytes.data(), bytes.size()) == std::ssize(bytes), "has a file");
  }

  std::string path() const { return fmt::format("/proc/self/fd/{}", fd_.get()); }

 private:
  UniqueFd fd_;
};

void check_trace(const simulate::Trace& trace) {
  std::uint64_t lines = trace.requests.size();
  for (const simulate::Volume& skipped : trace.input.skipped) lines += skipped.count;
  require(lines == trace.input.files.at(0).lines, "each line is replayed or counted as skipped");
  require(std::ranges::is_sorted(trace.requests, {}, &simulate::Trace::Request::time),
          "requests are in time order");
  for (const auto& request : trace.requests) {
    require(request.object < trace.objects.size() &&
                trace.objects[request.object].url < trace.urls.size(),
            "a request has an object and a URL");
    const simulate::Trace::Selection* selection = trace.selection_of(request);
    if (selection == nullptr) continue;
    std::uint64_t bytes = 0;
    for (const http::ByteRange& range : selection->ranges) bytes += range.length;
    require(bytes == request.bytes && selection->repeated_bytes <= bytes, "ranges add up");
  }
  const simulate::Profile profile = simulate::profile_of(trace);
  require(profile.ceiling.bytes + profile.unique_bytes <= profile.replayed.bytes,
          "no byte is both new and a repeat");
  for (const auto& host : trace.input.tunnelled_hosts) {
    require(is_printable(host.host) && host.most_saved < host.tunnels.bytes, "a host can be shown");
  }
  for (const auto& bad : trace.input.bad_lines) require(is_printable(bad.text), "can be shown");
}

void check_log_file(std::string_view bytes) {
  const LogInMemory file(bytes);
  try {
    check_trace(simulate::read_logs({file.path()}));
  } catch (const Error& error) {
    require(is_printable(error.what()), "an error is one printable line");
  }
}

Outcome outcome_from(Parts parts) {
  constexpr auto kResults = static_cast<unsigned>(telemetry::Result::tunnel) + 1;
  constexpr std::uint64_t kYear2100 = 4'102'444'800'000;
  const std::uint64_t choices = parts.number();
  Outcome outcome{.ended = Time(Duration(parts.number() % kYear2100)),
                  .elapsed = Duration(parts.number()),
                  .result = static_cast<telemetry::Result>(choices % kResults),
                  .ending = static_cast<telemetry::Ending>(choices / kResults % 3),
                  .collapsed = (choices & 0x100) != 0,
                  .status = static_cast<unsigned>(parts.number() % 1000),
                  .next_hop = static_cast<telemetry::NextHop>(choices >> 9 & 3),
                  .ttl = static_cast<std::int64_t>(choices),
                  .bytes_sent = parts.number() % (std::uint64_t{1} << 40)};
  outcome.next_hop_address = IpAddress::parse(parts.text());
  outcome.client = outcome.next_hop_address.value_or(IpAddress());
  for (std::string_view* text : {&outcome.user, &outcome.method, &outcome.url, &outcome.host,
                                 &outcome.referer, &outcome.user_agent, &outcome.content_type}) {
    *text = parts.text();
  }
  return outcome;
}

// Whether the logged word is the raw one, escaped or not, or the start of a long one.
bool spells(std::string_view logged, std::string_view raw) {
  if (raw.empty()) return logged == "-";
  const std::string plain = percent_decode(logged);
  return raw.find('%') != std::string_view::npos || plain == raw ||
         (logged.size() >= 30 && raw.starts_with(plain));
}

void check_line_reads_back(std::string_view text, const Outcome& outcome, LogFormat format) {
  const simulate::LogLine line = simulate::parse_log_line(text);
  require(line.problem.empty(), "our reader takes our line");
  const bool native = format == LogFormat::squid;
  require(line.format == (native                        ? "native"
                          : format == LogFormat::common ? "common"
                                                        : "combined"),
          "the format is recognised");
  require(line.time ==
              (native ? outcome.ended : std::chrono::floor<std::chrono::seconds>(outcome.ended)),
          "the time reads back");

  std::string tag;
  for (const std::string_view part : telemetry::result_tag_parts(outcome)) tag += part;
  require(line.tag == tag && line.status == outcome.status && line.bytes == outcome.bytes_sent,
          "no text forges the result");
  require(spells(line.method, outcome.method), "the method reads back");
  require(
      outcome.url.find_first_of("?#@") != std::string_view::npos || spells(line.url, outcome.url),
      "the URL reads back");
  require(line.url.find('?') >= line.url.size() - 1, "no query is logged");
  if (native) {
    const auto pieces = split(text, ' ');
    require(std::ssize(pieces) - std::ranges::count(pieces, "") == 10, "a line has ten fields");
  } else {
    require(std::ranges::count(text, '"') == (format == LogFormat::common ? 2 : 6),
            "no text adds a quote");
  }
}

void check_json_line(std::string_view text, const Outcome& outcome) {
  static const std::size_t usual_keys =
      boost::json::parse(telemetry::LineFormatter().format({}, {LogFormat::json}))
          .as_object()
          .size();
  const boost::json::object object = boost::json::parse(text).as_object();
  require(object.size() == usual_keys && object.at("status") == outcome.status &&
              object.at("bytes_sent") == outcome.bytes_sent,
          "no text forges a JSON member");
  const simulate::LogLine line = simulate::parse_log_line(text);
  require(line.problem.empty() || outcome.url.empty(), "our reader takes our JSON");
  require(!line.problem.empty() || (line.format == "json" && line.time == outcome.ended &&
                                    line.status == outcome.status && !line.background),
          "the JSON reads back");
}

void check_written_lines(const Outcome& outcome) {
  telemetry::LineFormatter formatter;
  for (const LogFormat format :
       {LogFormat::squid, LogFormat::common, LogFormat::combined, LogFormat::json}) {
    std::string_view text = formatter.format(outcome, {.format = format});
    require(text.size() <= telemetry::LineFormatter::kMaxLine && text.ends_with('\n'),
            "a line is short and ends");
    text.remove_suffix(1);
    require(is_printable(text), "a line is one line of printable text");
    format == LogFormat::json ? check_json_line(text, outcome)
                              : check_line_reads_back(text, outcome, format);
  }
}

// The first part names what the rest is.
void check_log_lines(std::string_view input) {
  Parts parts(input);
  const std::string_view kind = parts.text();
  if (kind == "write") return check_written_lines(outcome_from(parts));
  if (kind == "file") return check_log_file(parts.rest());
  check_read_line(input);
}

std::vector<std::string> log_seeds() {
  const std::string native =
      "1700000000.042 12 192.0.2.1 TCP_MISS/200 900 GET http://a.test/ - HIER_DIRECT/- text/html";
  const std::string common =
      "192.0.2.1 - ann [13/Aug/2001:16:12:42 -0300] \"GET http://a.test/ HTTP/1.0\" 304 -";
  const std::string combined = common + " \"http://b.test/\" \"Agent/1 (x)\" TCP_IMS_HIT:HIER_NONE";
  const std::string log = native + "\r\n" + combined + "\nno line\r" + native;
  std::string utf16 = "\xFF\xFE";
  for (const char c : native) utf16 += {c, '\0'};
  const std::string numbers = "1~~1700000000042~~12~~200~~900~~";
  const std::string quotes(700, '"');
  const std::string lancache =
      R"([games] 192.0.2.1 / - - - [13/Aug/2001:16:12:42 -0300] "GET /f HTTP/1.1" 206 90 "-" "-" )"
      R"("HIT" "a.test" "bytes=10-99,-5")";
  const std::string json =
      R"({"time":"2001-08-13T19:12:42.042Z","method":"GET","url":"http://a.test/f","result":"TCP_MISS",)"
      R"("status":206,"body_bytes":50,"range":"0-49/100"})";
  const std::string syslog =
      "Aug 13 19:12:42 gw squid[1]: 13/Aug/2001:16:12:42 -0300 1 ::1 TCP_MISS/206 70 GET "
      "http://a.test/f - -";
  const std::string tunnel = "192.0.2.1 [13/Aug/2001:16:12:42 -0300] TCP 200 a.test 900 10 0.5";
  return {native,
          lancache,
          json,
          syslog,
          tunnel,
          "a.test:80 " + combined,
          "file~~" + fmt::format("{}\n{}\n{}\n{}\n", json, lancache, syslog, tunnel),
          common,
          combined,
          "file~~" + log,
          "file~~" + utf16,
          "file~~" + compress(log, "gzip"),
          "file~~" + compress(log, "zstd"),
          "write~~" + numbers +
              "192.0.2.1~~ann~~GET~~http://a.test/x~~a.test~~http://u:p@b.test/?s~~"
              "Agent/1 (x)~~text/html; charset=utf-8",
          "write~~770~~0~~~~0~~~~2001:db8::1:0:0:1~~] \"~~\" 200 1~~a\r\nb HTTP/1.1\\~~\",\"x\":\"",
          "write~~" + numbers +
              Parts::join({"::", quotes.substr(650), quotes.substr(680), quotes, quotes.substr(600),
                           quotes.substr(500), quotes.substr(600), quotes.substr(660)})};
}

}  // namespace

Target log_lines() {
  return {
      .check = check_log_lines,
      .seeds = log_seeds(),
      .words = {"~~",
                "\r\n",
                "] \"",
                "\" ",
                " HTTP/",
                "\\",
                "%0a",
                "://",
                "@",
                "?",
                "#",
                "CONNECT",
                "TCP_DENIED/407",
                "TCP_REFRESH_MODIFIED/200",
                "_ABORTED",
                "/304",
                "/206",
                "bytes=",
                "1099511627776",
                "+05:30",
                "29/Feb/0000",
                "253402300799",
                "\xEF\xBB\xBF",
                "\xFE\xFF",
                "BZh"},
      .max_size = 2048,
  };
}

}  // namespace sepia::fuzz
