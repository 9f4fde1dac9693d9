// Reason phrases, method properties, connection persistence and the removal of hop-by-hop fields.

#include "sepia/http/message.hpp"

#include <array>
#include <set>

#include <fmt/format.h>

#include "names.hpp"

namespace sepia::http {
namespace {

struct Phrase {
  unsigned status;
  std::string_view text;
};

constexpr auto kPhrases = std::to_array<Phrase>({
    {100, "Continue"},
    {101, "Switching Protocols"},
    {102, "Processing"},
    {103, "Early Hints"},
    {200, "OK"},
    {201, "Created"},
    {202, "Accepted"},
    {203, "Non-Authoritative Information"},
    {204, "No Content"},
    {205, "Reset Content"},
    {206, "Partial Content"},
    {300, "Multiple Choices"},
    {301, "Moved Permanently"},
    {302, "Found"},
    {303, "See Other"},
    {304, "Not Modified"},
    {307, "Temporary Redirect"},
    {308, "Permanent Redirect"},
    {400, "Bad Request"},
    {401, "Unauthorized"},
    {402, "Payment Required"},
    {403, "Forbidden"},
    {404, "Not Found"},
    {405, "Method Not Allowed"},
    {406, "Not Acceptable"},
    {407, "Proxy Authentication Required"},
    {408, "Request Timeout"},
    {409, "Conflict"},
    {410, "Gone"},
    {411, "Length Required"},
    {412, "Precondition Failed"},
    {413, "Content Too Large"},
    {414, "URI Too Long"},
    {415, "Unsupported Media Type"},
    {416, "Range Not Satisfiable"},
    {417, "Expectation Failed"},
    {421, "Misdirected Request"},
    {422, "Unprocessable Content"},
    {426, "Upgrade Required"},
    {428, "Precondition Required"},
    {429, "Too Many Requests"},
    {431, "Request Header Fields Too Large"},
    {451, "Unavailable For Legal Reasons"},
    {500, "Internal Server Error"},
    {501, "Not Implemented"},
    {502, "Bad Gateway"},
    {503, "Service Unavailable"},
    {504, "Gateway Timeout"},
    {505, "HTTP Version Not Supported"},
    {508, "Loop Detected"},
    {511, "Network Authentication Required"},
});

bool is_hop_by_hop(std::string_view name) {
  return is_one_of(
      name, {"Connection", "Keep-Alive", "Proxy-Connection", "TE", "Upgrade", "Transfer-Encoding",
             "Proxy-Authenticate", "Proxy-Authorization", "Proxy-Authentication-Info"});
}

// Visits the options in Connection or Proxy-Connection. Senders separate them with semicolons and
// spaces as well as commas, and some quote them.
template <typename Visit>
void for_each_option(const Fields& fields, std::string_view name, Visit visit) {
  const auto separates = [](char c) { return c == ',' || c == ';' || c == '"' || is_blank(c); };
  fields.for_each_value(name, [&](std::string_view list) {
    while (!list.empty()) {
      const std::string_view option(list.begin(), std::ranges::find_if(list, separates));
      if (!option.empty()) visit(option);
      list.remove_prefix(std::min(option.size() + 1, list.size()));
    }
  });
}

}  // namespace

bool is_safe(std::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS" || method == "TRACE";
}

bool is_idempotent(std::string_view method) {
  return is_safe(method) || method == "PUT" || method == "DELETE";
}

std::string_view reason_phrase(unsigned status) {
  const auto* found = std::ranges::lower_bound(kPhrases, status, {}, &Phrase::status);
  return found != kPhrases.end() && found->status == status ? found->text : std::string_view{};
}

void append_status_line(std::string& out, unsigned status, std::string_view reason) {
  out.append("HTTP/1.1 ").append(fmt::format_int(status).c_str()).append(" ");
  out.append(reason.empty() ? reason_phrase(status) : reason).append("\r\n");
}

bool has_connection_option(const Fields& fields, std::string_view option) {
  bool found = false;
  for_each_option(fields, "Connection",
                  [&](std::string_view word) { found = found || iequals(word, option); });
  return found;
}

bool keeps_alive(unsigned minor, const Fields& fields) {
  bool close = false;
  bool keep_alive = minor >= 1;
  const auto note = [&](std::string_view option) {
    close = close || iequals(option, "close");
    keep_alive = keep_alive || iequals(option, "keep-alive");
  };
  for_each_option(fields, "Connection", note);
  for_each_option(fields, "Proxy-Connection", note);
  return keep_alive && !close;
}

void remove_hop_by_hop(Fields& fields) {
  std::set<std::string> named;
  for_each_option(fields, "Connection", [&](std::string_view name) {
    if (!is_one_of(name, {"keep-alive", "close"})) named.insert(to_lower(name));
  });
  fields.remove_if([&](const Field& field) {
    return is_hop_by_hop(field.name) || (!named.empty() && named.contains(to_lower(field.name)));
  });
}

void remove_forbidden_trailers(Fields& trailers) {
  trailers.remove_if([](const Field& field) {
    return is_hop_by_hop(field.name) ||
           is_one_of(field.name, {"Content-Length", "Content-Encoding", "Content-Range",
                                  "Content-Type", "Host", "Trailer", "Cache-Control", "Expect",
                                  "Authorization", "Cookie", "Set-Cookie"});
  });
}

bool is_content_checksum(std::string_view name) {
  return is_one_of(name, {"Content-Digest", "Content-MD5"});
}

bool is_connection_auth(std::string_view value) {
  // One line may offer several challenges (RFC 9110, 11.6.1).
  for (auto item = next_element(value); !item.empty(); item = next_element(value)) {
    const std::string_view scheme = item.substr(0, item.find_first_of(" \t"));
    if (is_one_of(scheme, {"NTLM", "Negotiate", "Kerberos"})) return true;
  }
  return false;
}

}  // namespace sepia::http
