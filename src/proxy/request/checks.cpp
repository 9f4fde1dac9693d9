// Validates a client's request, checks its login and destination, and rewrites it for forwarding.

#include "request/checks.hpp"

#include "sepia/net/await_callback.hpp"
#include "sepia/util/base64.hpp"

namespace sepia::proxy {
namespace {

// When a whole campus logs in at once, as after a restart, the last password waits for all the
// others to be hashed. A browser waits that out, but shows a 503 as an error.
constexpr Duration kLoginTimeout = std::chrono::minutes(5);

// A request in origin form is for the proxy itself, and has no URL.
bool has_url(const Transaction& t) {
  return !t.url.text().empty();
}

// RFC 9110, 7.4. The certificate and the access rules were for the tunnel's origin alone.
std::optional<ErrorReply> read_intercepted_target(Transaction& t, const http::Url& tunnel) {
  if (t.request.method == "CONNECT") return errors::bad_request("Tunnels cannot be nested.");
  const std::string& target = t.request.target;
  const bool whole_server = target == "*" && t.request.method == "OPTIONS";
  auto url = whole_server              ? tunnel
             : target.starts_with('/') ? http::Url::parse(std::string(tunnel.origin()) + target)
                                       : http::Url::parse(target);
  if (!url) return errors::bad_request("The URL is not valid.");
  t.url = std::move(*url);
  t.placeholder_url = {};

  bool matches = t.url.names_same_server(tunnel);
  if (const auto host = t.request.fields.get("Host"); host && host != tunnel.authority()) {
    const auto named = http::Url::parse("https://" + std::string(*host));
    matches =
        matches && named && named->names_same_server(tunnel) && named->path_and_query() == "/";
  }
  if (!matches) return errors::misdirected(tunnel.authority());
  // With or without a final dot, the host is spelled as in the CONNECT that the rules allowed.
  if (t.url.origin() != tunnel.origin())
    t.url = *http::Url::parse(std::string(tunnel.origin()).append(t.url.path_and_query()));
  return std::nullopt;
}

std::optional<ErrorReply> read_target(Transaction& t) {
  const std::string& target = t.request.target;
  if (target.size() > t.options().limits.url_length)
    return errors::url_too_long(t.options().limits);
  if (t.session.intercepted) return read_intercepted_target(t, t.session.intercepted->url);
  const bool tunnel = t.request.method == "CONNECT";
  if (!tunnel && (target.starts_with('/') || target == "*")) {
    t.placeholder_url = target;
    return std::nullopt;
  }
  // Some clients build CONNECT's target from a URL, and leave its final slash on.
  const auto authority = std::string_view(target).substr(0, target.find_last_not_of('/') + 1);
  auto url = tunnel ? http::Url::parse_authority(authority) : http::Url::parse(target);
  if (!url) {
    if (tunnel) return errors::bad_request("CONNECT needs a target of the form host:port.");
    const bool other_scheme =
        target.find("://") != std::string::npos && !istarts_with(target, "http");
    return other_scheme ? errors::unsupported_scheme()
                        : errors::bad_request("The URL is not valid.");
  }
  t.url = std::move(*url);
  t.placeholder_url = {};
  return std::nullopt;
}

std::optional<ErrorReply> check_framing(Transaction& t) {
  const http::RequestHead& request = t.request;
  t.framing = http::request_framing(request);
  if (!t.framing.valid()) return errors::bad_framing(t.framing);
  if (request.method == "CONNECT") {
    if (t.framing.kind == http::Framing::Kind::chunked) {
      return errors::bad_request("CONNECT takes no body.");
    }
    // Some clients send a Content-Length all the same. What follows the head is the tunnel's.
    t.framing = {};
  }
  t.body_unread = t.framing.has_body();
  return std::nullopt;
}

// RFC 9112, 3.2. Host may be missing where the target or the tunnel already names the server.
std::optional<ErrorReply> check_host(Transaction& t) {
  http::Fields& fields = t.request.fields;
  const std::size_t hosts = fields.count("Host");
  if (hosts == 0 && t.request.minor == 1 && !has_url(t)) {
    return errors::bad_request("A request without an absolute URL must have a Host field.");
  }
  if (hosts > 1) {
    const std::string first(*fields.get("Host"));
    bool agree = true;
    fields.for_each_value("Host", [&](std::string_view host) { agree &= iequals(host, first); });
    if (!agree) return errors::bad_request("The request's Host fields disagree.");
    fields.set("Host", first);
  }
  return std::nullopt;
}

// Whether the next bytes on the connection can be trusted to start another request.
bool may_keep_connection(Transaction& t) {
  const http::RequestHead& request = t.request;
  if (request.regularity != http::Regularity::regular) return false;
  // If a CONNECT is refused, early tunnel data or an announced body must not be read as a request.
  if (request.method == "CONNECT" &&
      (!t.client().buffered().empty() || request.fields.has("Content-Length"))) {
    return false;
  }
  // A reload may have taken the host off tls.intercept. Closing makes the client open a new tunnel.
  if (t.session.intercepted && !t.config->intercepted.contains(t.url.host())) return false;
  return http::keeps_alive(request.minor, request.fields);
}

// Turns "http://user:password@host/" into Basic credentials, unless the request has its own.
void add_login_from_url(http::RequestHead& request) {
  if (request.target.starts_with('/')) return;
  const auto login = http::Url::login_in(request.target);
  if (login && !request.fields.has("Authorization")) {
    request.fields.add("Authorization", "Basic " + encode_base64(*login));
  }
}

bool is_named_in_via(const http::Fields& fields, std::string_view name) {
  bool found = false;
  fields.for_each_element("Via", [&](std::string_view element) {
    const std::string_view rest = trim(element.substr(std::min(element.find(' '), element.size())));
    found = found || iequals(rest.substr(0, rest.find(' ')), name);
  });
  return found;
}

// An upgrade to HTTP/2 or TLS would carry further requests past the access rules and the log.
std::optional<std::string> forwardable_upgrade(const Transaction& t) {
  const http::Fields& fields = t.request.fields;
  auto protocols = fields.joined("Upgrade");
  if (!protocols || t.request.minor == 0 || t.body_unread ||
      !http::has_connection_option(fields, "upgrade")) {
    return std::nullopt;
  }
  bool plain = true;
  fields.for_each_element("Upgrade", [&](std::string_view protocol) {
    plain = plain && !istarts_with(protocol, "h2") && !istarts_with(protocol, "HTTP") &&
            !istarts_with(protocol, "TLS");
  });
  return plain ? protocols : std::nullopt;
}

// Inside TLS a 407 would seem to come from the origin. So the connection is closed with a 403, and
// the client's next CONNECT gets the 407.
ErrorReply ask_for_login(Transaction& t, bool tried) {
  if (!t.session.intercepted) return errors::login_required(t.options().auth.realm, tried);
  t.next = AfterResponse::close;
  return errors::tunnel_revoked();
}

}  // namespace

std::optional<ErrorReply> check_message(Transaction& t, net::HeadStatus head) {
  if (head != net::HeadStatus::ok) {
    // These are Squid's pseudo-URLs. The error's own token tells the limits apart.
    const bool too_large = head == net::HeadStatus::too_large ||
                           head == net::HeadStatus::line_too_long ||
                           head == net::HeadStatus::too_many_lines;
    t.placeholder_url = too_large ? "error:request-too-large" : "error:invalid-request";
    return errors::unreadable_head(head, t.options().limits);
  }
  t.head_read = true;
  t.placeholder_url = "error:invalid-request";
  std::optional<ErrorReply> error = read_target(t);
  if (!t.worker.access->policy.allows_client(t.requester.address))
    return errors::client_denied(t.requester.address);
  if (!error) error = check_framing(t);
  if (!error) error = check_host(t);
  if (error) return error;

  if (may_keep_connection(t)) t.next = AfterResponse::keep_alive;

  if (t.request.method == "GET" && t.request.fields.count("Range") == 1) {
    t.ranges = http::parse_range(*t.request.fields.get("Range"));
    if (t.ranges.size() > t.options().limits.ranges)
      return errors::too_many_ranges(t.options().limits);
  }
  return std::nullopt;
}

bool needs_login(const Transaction& t) {
  return t.worker.access->users && has_url(t) &&
         !any_contains(t.options().auth.exempt, t.requester.address);
}

net::Task<std::optional<ErrorReply>> log_in(Transaction& t) {
  auth::Authenticator& authenticator = t.worker.shared.authenticator;
  const std::string_view credentials =
      t.session.intercepted ? std::string_view(t.session.intercepted->credentials)
                            : t.request.fields.get("Proxy-Authorization").value_or("");
  auto login = authenticator.check_cached(t.worker.access->users, credentials, t.requester.address);
  if (!login) {
    login =
        co_await net::await_callback<auth::Login>(t.worker.executor, kLoginTimeout, [&](auto done) {
          authenticator.check(t.worker.access->users, credentials, t.requester.address,
                              std::move(done));
        });
  }
  switch (login ? login->verdict : auth::Verdict::busy) {
    case auth::Verdict::accepted:
      t.requester.user = std::move(login->user);
      co_return std::nullopt;
    case auth::Verdict::missing:
      co_return ask_for_login(t, false);
    case auth::Verdict::rejected:
      co_return ask_for_login(t, true);
    case auth::Verdict::throttled:
      co_return errors::login_throttled();
    case auth::Verdict::busy:
      break;
  }
  co_return errors::login_busy();
}

std::optional<ErrorReply> check_destination(const Transaction& t) {
  if (!has_url(t)) return std::nullopt;
  if (const auto denial = t.denial_by_name()) {
    return errors::denied(*denial, t.url.port());
  }
  if (is_named_in_via(t.request.fields, t.config->name)) return errors::forwarding_loop();
  return std::nullopt;
}

void prepare_forwarding(Transaction& t) {
  http::Fields& fields = t.request.fields;
  const auto upgrade = forwardable_upgrade(t);
  http::remove_hop_by_hop(fields);
  fields.remove("Content-Length");
  add_login_from_url(t.request);  // Before the cache's rules, which look for Authorization.
  if (upgrade) fields.add("Upgrade", *upgrade);
  if (t.request.minor == 0) fields.remove("Expect");  // RFC 9110, 10.1.1.

  // RFC 9112, 3.2.2: the target decides, whatever Host says.
  if (fields.get("Host") != t.url.authority()) fields.set("Host", t.url.authority());
  fields.add("Via", t.config->via(t.request.minor));
  if (t.options().forwarded_for) {
    const auto earlier = fields.joined("X-Forwarded-For");
    fields.set("X-Forwarded-For",
               (earlier ? *earlier + ", " : "") + t.requester.address.to_string());
  }
  // RFC 9110, 7.6.2. A request with zero hops left was answered locally and never gets here.
  if (t.request.method == "OPTIONS" || t.request.method == "TRACE") {
    if (const auto hops = parse_unsigned(fields.get("Max-Forwards").value_or("")); hops > 0U) {
      fields.set("Max-Forwards", std::to_string(*hops - 1));
    }
  }

  t.directives = http::CacheControl::of_request(fields);
  t.url_policy = t.config->urls.policy_for(t.url, fields.has("Authorization"));
  t.bypass = http::bypass_reason(t.request, t.directives, t.body_unread);
  if (!t.bypass && !t.url_policy.store) t.bypass = http::NotStored::rule;
  if (!t.bypass && t.session.has_pinned(t.url.origin())) t.bypass = http::NotStored::authorization;
}

}  // namespace sepia::proxy
