#pragma once

// Every error that the proxy answers itself, with its status, its token for logs, and its text.

#include <string>
#include <string_view>

#include "sepia/acl/access_policy.hpp"
#include "sepia/http/framing.hpp"
#include "sepia/net/head.hpp"
#include "sepia/upstream/failure.hpp"

namespace sepia::proxy {

// An error that the proxy answers itself.
struct ErrorReply {
  unsigned status = 0;
  std::string_view token;  // Static. Names the kind in logs and metrics.
  std::string detail;      // Plain text for the page.
  bool denied = false;     // Logged as TCP_DENIED.
  std::string fields;      // More field lines for the response.
};

// The HTML page. All of its arguments are treated as text.
std::string error_page(const ErrorReply& error, std::string_view url, std::string_view contact);

namespace errors {

ErrorReply too_many_connections();
ErrorReply too_many_from_client(std::uint32_t limit);
ErrorReply missing_proxy_header();

ErrorReply unreadable_head(net::HeadStatus status, const Limits& limits);
ErrorReply bad_framing(http::Framing framing);
ErrorReply bad_request(std::string detail);
ErrorReply url_too_long(const Limits& limits);
ErrorReply unsupported_scheme();
ErrorReply too_many_ranges(const Limits& limits);
ErrorReply slow_request();
ErrorReply forwarding_loop();

ErrorReply client_denied(const IpAddress& client);
ErrorReply denied(acl::Denial denial, std::uint16_t port);
ErrorReply login_required(std::string_view realm, bool tried);
ErrorReply login_throttled();
ErrorReply login_busy();

ErrorReply no_certificate(std::string_view cause);
ErrorReply misdirected(std::string_view authority);
ErrorReply tunnel_revoked();

ErrorReply not_cached();
ErrorReply from_upstream(const upstream::Failure& failure);

}  // namespace errors
}  // namespace sepia::proxy
