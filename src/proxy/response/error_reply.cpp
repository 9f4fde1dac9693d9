// The HTML error page, and the wording of each error.

#include "response/error_reply.hpp"

#include <fmt/format.h>

namespace sepia::proxy {
namespace {

constexpr std::size_t kMaxQuoted = 1024;

std::string as_html_text(std::string_view untrusted) {
  return escape_html(printable(untrusted.substr(0, kMaxQuoted))) +
         (untrusted.size() > kMaxQuoted ? "&hellip;" : "");
}

}  // namespace

std::string error_page(const ErrorReply& error, std::string_view url, std::string_view contact) {
  std::string page = fmt::format(
      "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width\"><title>{0} {1}</title>\n"
      "<style>:root{{color-scheme:light dark}}body{{font:1rem/1.5 system-ui,sans-serif;"
      "max-width:40rem;margin:3rem auto;padding:0 1rem;overflow-wrap:anywhere}}</style>\n"
      "<h1>{1}</h1>\n<p>{2}</p>\n",
      error.status, http::reason_phrase(error.status), as_html_text(error.detail));
  if (!url.empty()) page += fmt::format("<p><code>{}</code></p>\n", as_html_text(url));
  if (!contact.empty()) page += fmt::format("<p>For help, contact {}</p>\n", escape_html(contact));
  return page +
         fmt::format("<hr><small>Sepia proxy: {} {}</small>\n</html>\n", error.status, error.token);
}

namespace errors {

ErrorReply too_many_connections() {
  return {503, "too-many-connections",
          "The proxy has as many connections as it may. Try again soon.", true,
          "Retry-After: 5\r\n"};
}

ErrorReply too_many_from_client(std::uint32_t limit) {
  return {429, "too-many-client-connections",
          fmt::format("Your address already has {} connections to the proxy, which is the limit.",
                      limit),
          true, "Retry-After: 5\r\n"};
}

ErrorReply missing_proxy_header() {
  return {400, "bad-proxy-header",
          "Connections from this address must start with a PROXY protocol header."};
}

ErrorReply unreadable_head(net::HeadStatus status, const Limits& limits) {
  switch (status) {
    case net::HeadStatus::timed_out:
      return slow_request();
    case net::HeadStatus::line_too_long:
      return url_too_long(limits);
    case net::HeadStatus::too_large:
      return {
          431, "header-too-large",
          fmt::format("The request's header is larger than {}.", format_size(limits.header_size))};
    case net::HeadStatus::too_many_lines:
      return {431, "too-many-header-lines",
              fmt::format("The request has too many header lines: more than {}.",
                          http::kMaxFieldLines)};
    case net::HeadStatus::bad_version:
      return {505, "bad-version", "The proxy speaks HTTP/1.0 and HTTP/1.1."};
    default:
      return bad_request("The request is not valid HTTP, or its length is ambiguous.");
  }
}

ErrorReply bad_framing(http::Framing framing) {
  if (framing.kind == http::Framing::Kind::unsupported) {
    return {501, "unsupported-coding",
            "The only transfer coding supported is chunked, on its own."};
  }
  return bad_request("The length of the request's body is ambiguous.");
}

ErrorReply bad_request(std::string detail) {
  return {400, "bad-request", std::move(detail)};
}

ErrorReply url_too_long(const Limits& limits) {
  return {414, "url-too-long",
          fmt::format("The URL is longer than {} bytes.",
                      std::min(limits.url_length, limits.header_size))};
}

ErrorReply unsupported_scheme() {
  return {501, "unsupported-scheme", "The proxy does not fetch URLs of this scheme."};
}

ErrorReply too_many_ranges(const Limits& limits) {
  return {416, "too-many-ranges",
          fmt::format("The request asks for more than {} ranges.", limits.ranges)};
}

ErrorReply slow_request() {
  return {408, "request-timeout", "The request did not arrive in time."};
}

ErrorReply forwarding_loop() {
  return {508, "forwarding-loop",
          "The request has passed through this proxy before: there is a forwarding loop."};
}

ErrorReply client_denied(const IpAddress& client) {
  return {403, "client-denied",
          fmt::format("The address {} may not use this proxy (access.allow).", client.to_string()),
          true};
}

ErrorReply denied(acl::Denial denial, std::uint16_t port) {
  switch (denial) {
    case acl::Denial::unsafe_port:
      return {403, "port-denied", fmt::format("Port {} is not allowed (access.safe_ports).", port),
              true};
    case acl::Denial::connect_port:
      return {403, "port-denied",
              fmt::format("Tunnels to port {} are not allowed (access.connect_ports).", port),
              true};
    case acl::Denial::local_destination:
      return {403, "destination-denied",
              "The destination is the proxy's own machine or a link-local address.", true};
    case acl::Denial::admin_listener:
      return {403, "destination-denied", "The admin listener cannot be reached through the proxy.",
              true};
    case acl::Denial::rule:
      break;
  }
  return {403, "rule-denied", "An access rule of this network forbids the request.", true};
}

ErrorReply login_required(std::string_view realm, bool tried) {
  return {
      407, tried ? "login-rejected" : "login-required",
      tried ? "The user name or password is wrong." : "This proxy needs a user name and password.",
      true, fmt::format("Proxy-Authenticate: Basic realm=\"{}\", charset=\"UTF-8\"\r\n", realm)};
}

ErrorReply login_throttled() {
  return {429, "login-throttled", "Too many logins from your address have failed. Wait a minute.",
          true, "Retry-After: 60\r\n"};
}

ErrorReply login_busy() {
  return {503, "login-busy", "Too many logins are waiting to be checked. Try again soon.", true,
          "Retry-After: 5\r\n"};
}

ErrorReply no_certificate(std::string_view cause) {
  return {503, "no-certificate",
          fmt::format("The proxy could not make a certificate for this host: {}.", cause)};
}

ErrorReply misdirected(std::string_view authority) {
  return {421, "misdirected",
          fmt::format("This connection is for https://{}, and for nothing else.", authority), true};
}

ErrorReply tunnel_revoked() {
  return {403, "login-revoked",
          "This connection was opened without a login that is still valid. Try again.", true};
}

ErrorReply not_cached() {
  return {504, "only-if-cached", "The request said only-if-cached, and no usable copy is stored."};
}

ErrorReply from_upstream(const upstream::Failure& failure) {
  const auto as = [&](unsigned status, std::string_view token) {
    return ErrorReply{status, token, failure.detail};
  };
  using enum upstream::Failure::Kind;
  switch (failure.kind) {
    case forbidden_address:
      return denied(acl::Denial::rule, 0);
    case name_not_found:
      return as(502, "name-not-found");
    case dns_failed:
      return as(502, "dns-failed");
    case dns_timed_out:
      return as(504, "dns-timeout");
    case connect_failed:
      return as(502, "connect-failed");
    case connect_timed_out:
      return as(504, "connect-timeout");
    case out_of_resources:
      return as(503, "out-of-resources");
    case parent_refused:
      return as(502, "parent-refused");
    case bad_certificate:
      // Marked as a denial, so that no stale copy is served in its place and hides the problem.
      return {502, "bad-certificate", failure.detail, true};
    case tls_failed:
      return as(502, "tls-failed");
    case closed:
      return as(502, "origin-closed");
    case timed_out:
      return as(504, "origin-timeout");
    case bad_response:
      break;
  }
  return as(502, "bad-response");
}

}  // namespace errors
}  // namespace sepia::proxy
