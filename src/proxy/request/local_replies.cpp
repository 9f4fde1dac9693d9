// The proxy's own answers: the PAC script, OPTIONS and TRACE, and an error for anyone who takes it
// for a web server.

#include "request/local_replies.hpp"

#include <fmt/format.h>

#include "request/pac.hpp"
#include "response/reply.hpp"

namespace sepia::proxy {
namespace {

// The proxy address to put in the PAC script. The request's Host is preferred to the socket's
// address, because it is also right behind NAT or a load balancer.
std::string address_for_browsers(Transaction& t) {
  if (!t.options().pac.address.empty()) return t.options().pac.address;
  const auto url =
      http::Url::parse("http://" + std::string(t.request.fields.get("Host").value_or("")));
  return url ? url->host_and_port() : t.client().local_endpoint().to_string();
}

std::string pac_script(Transaction& t) {
  if (!t.config->pac_script.empty()) return t.config->pac_script;
  return make_pac(address_for_browsers(t), t.options().pac.direct);
}

}  // namespace

bool is_for_the_proxy(const Transaction& t) {
  // OPTIONS and TRACE stop here if Max-Forwards is zero (RFC 9110, 7.6.2).
  const bool counts_hops = t.request.method == "OPTIONS" || t.request.method == "TRACE";
  return t.url.text().empty() ||
         (counts_hops && parse_unsigned(t.request.fields.get("Max-Forwards").value_or("")) == 0U);
}

net::Task<> answer_locally(Transaction& t) {
  const std::string& method = t.request.method;
  const std::string_view target = t.request.target;
  const std::string_view path = target.substr(0, target.find('?'));
  if ((path == "/proxy.pac" || path == "/wpad.dat") && (method == "GET" || method == "HEAD")) {
    return send_synthetic(t, 200, "application/x-ns-proxy-autoconfig",
                          "Cache-Control: private, max-age=300\r\n", pac_script(t));
  }
  if (method == "OPTIONS" && !path.starts_with('/')) return send_synthetic(t, 200, "", "", "");
  if (method == "TRACE" && !t.url.text().empty()) {
    // Only the request line is echoed: the fields may hold credentials (RFC 9110, 9.3.8).
    return send_synthetic(t, 200, "message/http", "",
                          fmt::format("TRACE {} HTTP/1.{}\r\n\r\n", t.url.text(), t.request.minor));
  }
  return send_error(
      t, errors::bad_request(
             "This is a proxy, not a web site. Set it as your HTTP proxy, or use its /proxy.pac."));
}

}  // namespace sepia::proxy
