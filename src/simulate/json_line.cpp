// Parses a log line that is a JSON object: Sepia's, LanCache's, or a wrapper around another line.

#include <boost/json/monotonic_resource.hpp>
#include <boost/json/parse.hpp>

#include "sepia/util/text.hpp"

#include "calendar.hpp"
#include "log_line.hpp"

namespace sepia::simulate {
namespace {

// Empty if the member is missing or is not a string.
std::string_view text_member(const boost::json::object& object, std::string_view key) {
  const boost::json::value* value = object.if_contains(key);
  return value != nullptr && value->is_string() ? value->get_string().subview()
                                                : boost::json::string_view();
}

// nginx writes some numbers as strings.
std::optional<std::uint64_t> number_member(const boost::json::object& object,
                                           std::string_view key) {
  const boost::json::value* value = object.if_contains(key);
  if (value == nullptr) return std::nullopt;
  if (value->is_string()) return parse_unsigned(text_member(object, key));
  boost::json::error_code error;
  const auto number = value->to_number<std::uint64_t>(error);
  return error ? std::nullopt : std::optional(number);
}

// Reads the members that both formats have. Like the two functions below, it returns what is wrong
// with the line, or an empty string.
std::string_view read_shared_members(const boost::json::object& object, std::optional<Time> time,
                                     LogLine& line) {
  if (!time) return "the time is missing, or is not like 2001-08-13T19:12:42Z";
  const std::optional<std::uint64_t> status = number_member(object, "status");
  if (!status || *status > 999) return "the status is not a three-digit number";
  const std::optional<std::uint64_t> bytes =
      number_member(object, line.body_only && line.format == "json" ? "body_bytes" : "bytes_sent");
  if (!bytes || *bytes > kLargestResponse) return "the size is not a number of bytes";
  line.time = *time;
  line.status = *status;
  line.bytes = *bytes;
  line.method = text_member(object, "method");
  return line.url.empty() && line.method == "GET" ? "the request has no URL" : "";
}

std::string_view read_sepia_members(const boost::json::object& object, LogLine& line) {
  line.format = "json";
  line.client = text_member(object, "client");
  line.tag = text_member(object, "result");
  line.url = text_member(object, "url");
  line.range = text_member(object, "range");
  const std::string_view initiator = text_member(object, "initiator");
  line.background = !initiator.empty() && initiator != "client";
  // Ranges count a body's bytes. Other lines count all that was sent, as in the other formats.
  const std::optional<std::uint64_t> status = number_member(object, "status");
  line.body_only = text_member(object, "method") == "GET" && (status == 200U || status == 206U) &&
                   object.contains("body_bytes");
  return read_shared_members(object, parse_log_date(text_member(object, "time")), line);
}

std::string_view read_lancache_members(const boost::json::object& object, LogLine& line) {
  line.format = "lancache";
  line.body_only = true;
  line.client = text_member(object, "remote_addr");
  line.tag = text_member(object, "upstream_cache_status");
  line.url = text_member(object, "path");
  line.host = text_member(object, "host");
  line.range = text_member(object, "http_range");
  const std::optional<Time> time = parse_unix_time(text_member(object, "timestamp"));
  return read_shared_members(object,
                             time ? time : parse_log_date(text_member(object, "time_local")), line);
}

}  // namespace

LogLine parse_json_line(std::string_view text) {
  namespace json = boost::json;
  json::parse_options options;
  options.allow_invalid_utf8 = true;  // nginx logs a client's bytes as they came.
  json::error_code error;
  const auto document = std::make_shared<const json::value>(json::parse(
      text, error, json::make_shared_resource<json::monotonic_resource>(4 * kKiB), options));
  if (error || !document->is_object()) return {.problem = "the JSON is broken or cut short"};

  const json::object& object = document->get_object();
  LogLine line;
  if (object.contains("cache_identifier")) {
    line.problem = read_lancache_members(object, line);
  } else if (object.contains("result") && object.contains("url")) {
    line.problem = read_sepia_members(object, line);
  } else if (const std::string_view wrapped =
                 text_member(object, object.contains("log") ? "log" : "MESSAGE");
             !wrapped.empty()) {
    line = parse_log_line(trim(wrapped));
  } else {
    line.problem = "the JSON is neither Sepia's nor LanCache's";
  }
  if (!line.decoded) line.decoded = document;
  return line;
}

}  // namespace sepia::simulate
