#include "request/checks.hpp"

#include "sepia/net/await_callback.hpp"

namespace sepia::proxy {
namespace {

constexpr Duration kLoginTimeout = std::chrono::seconds(30);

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

  bool matches = t.url.origin() == tunnel.origin();
  if (const auto host = t.request.fields.get("Host"); host && host != tunnel.authority()) {
    const auto named = http::Url::parse("https://" + std::string(*host));
    matches = matches && named && named->text() == tunnel.text();
  }
  if (!matches) return errors::misdirected(tunnel.authority());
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
  auto url = tunnel ? http::Url::parse_authority(target) : http::Url::parse(target);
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
  t.body_unread = t.framing.has_body();

  // RFC 9112, 3.2. Many clients of tunnels leave Host out, and it has no use there.
  const bool tunnel = request.method == "CONNECT";
  const std::size_t hosts = request.fields.count("Host");
  if (hosts > 1 || (hosts == 0 && request.minor == 1 && !tunnel)) {
    return errors::bad_request("A request must have exactly one Host field.");
  }
  if (tunnel && t.body_unread) return errors::bad_request("CONNECT takes no body.");
  return std::nullopt;
}

bool has_passed_here(const http::Fields& fields, std::string_view name) {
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
      !fields.lists("Connection", "upgrade")) {
    return std::nullopt;
  }
  bool plain = true;
  fields.for_each_element("Upgrade", [&](std::string_view protocol) {
    plain = plain && !istarts_with(protocol, "h2") && !istarts_with(protocol, "HTTP") &&
            !istarts_with(protocol, "TLS");
  });
  return plain ? protocols : std::nullopt;
}

// Inside TLS a 407 would seem to be the origin's. The client's next CONNECT gets it instead.
ErrorReply ask_for_login(Transaction& t, bool tried) {
  if (!t.session.intercepted) return errors::login_required(t.options().auth.realm, tried);
  t.next = AfterResponse::close;
  return errors::tunnel_revoked();
}

}  // namespace

std::optional<ErrorReply> check_message(Transaction& t, net::HeadStatus head) {
  if (head != net::HeadStatus::ok) {
    const bool too_large =
        head == net::HeadStatus::too_large || head == net::HeadStatus::line_too_long;
    t.placeholder_url = too_large ? "error:request-too-large" : "error:invalid-request";
    return errors::unreadable_head(head, t.options().limits);
  }
  t.head_read = true;
  t.placeholder_url = "error:invalid-request";
  std::optional<ErrorReply> error = read_target(t);
  if (!t.config->access.allows_client(t.requester.address))
    return errors::client_denied(t.requester.address);
  if (!error) error = check_framing(t);
  if (error) return error;

  // If a CONNECT is refused, what has followed it must not be taken for a request.
  const bool early_data = t.request.method == "CONNECT" && !t.client().buffered().empty();
  // After a reload has taken its host off the list, the client comes back for a plain tunnel.
  const bool delisted = t.session.intercepted && !t.config->intercepted.contains(t.url.host());
  if (http::keeps_alive(t.request.minor, t.request.fields) && !early_data && !delisted)
    t.next = AfterResponse::keep_alive;

  if (t.request.method == "GET" && t.request.fields.count("Range") == 1) {
    t.ranges = http::parse_range(*t.request.fields.get("Range"));
    if (t.ranges.size() > t.options().limits.ranges)
      return errors::too_many_ranges(t.options().limits);
  }
  return std::nullopt;
}

bool needs_login(const Transaction& t) {
  return t.config->users && has_url(t) &&
         !any_contains(t.options().auth.exempt, t.requester.address);
}

net::Task<std::optional<ErrorReply>> log_in(Transaction& t) {
  auth::Authenticator& authenticator = t.worker.shared.authenticator;
  const std::string_view credentials =
      t.session.intercepted ? std::string_view(t.session.intercepted->credentials)
                            : t.request.fields.get("Proxy-Authorization").value_or("");
  auto login = authenticator.check_cached(t.config->users, credentials, t.requester.address);
  if (!login) {
    login =
        co_await net::await_callback<auth::Login>(t.worker.executor, kLoginTimeout, [&](auto done) {
          authenticator.check(t.config->users, credentials, t.requester.address, std::move(done));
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
  if (has_passed_here(t.request.fields, t.config->name)) return errors::forwarding_loop();
  return std::nullopt;
}

void prepare_forwarding(Transaction& t) {
  http::Fields& fields = t.request.fields;
  const auto upgrade = forwardable_upgrade(t);
  http::remove_hop_by_hop(fields);
  fields.remove("Content-Length");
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
  // RFC 9110, 7.6.2. Zero was answered here.
  if (t.request.method == "OPTIONS" || t.request.method == "TRACE") {
    if (const auto hops = parse_unsigned(fields.get("Max-Forwards").value_or("")); hops > 0U) {
      fields.set("Max-Forwards", std::to_string(*hops - 1));
    }
  }

  t.directives = http::CacheControl::of_request(fields);
  t.url_policy = t.config->urls.policy_for(t.url);
  t.bypass = http::bypass_reason(t.request, t.directives, t.body_unread);
  if (!t.bypass && !t.url_policy.store) t.bypass = http::NotStored::rule;
  if (!t.bypass && t.session.has_pinned(t.url.origin())) t.bypass = http::NotStored::authorization;
}

}  // namespace sepia::proxy
