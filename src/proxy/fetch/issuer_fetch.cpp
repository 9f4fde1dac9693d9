// The bounded HTTP request for a missing intermediate certificate.

#include "fetch/issuer_fetch.hpp"

#include "sepia/upstream/exchange.hpp"

namespace sepia::proxy {
namespace {

constexpr std::size_t kMaxIssuerHeadSize = 16 * kKiB;
constexpr std::size_t kMaxIssuerSize = 32 * kKiB;
constexpr int kMaxIssuerRedirects = 2;
// For the head, and again for the whole body. Connecting has the usual timeouts.
constexpr Duration kIssuerTimeout = std::chrono::seconds(5);

struct IssuerAnswer {
  bool denied = false;  // By the access rules, which may differ for the next client.
  std::optional<http::Url> redirect;
  std::string content;  // Empty after any failure.
};

net::Task<std::string> read_issuer_body(net::BodyReader& body) {
  const auto deadline = net::SteadyClock::now() + kIssuerTimeout;
  std::string content;
  for (;;) {
    content += body.take();
    if (content.size() > kMaxIssuerSize) co_return "";
    if (body.done()) co_return content;
    const auto left = std::chrono::ceil<Duration>(deadline - net::SteadyClock::now());
    if (left <= Duration{0} || co_await body.refill(left) != net::Io::ok) co_return "";
  }
}

net::Task<IssuerAnswer> request_issuer(RequestContext& asker, http::Url url) {
  http::RequestHead head{.method = "GET", .target = url.text()};
  head.fields.add("Host", url.authority());
  head.fields.add("Via", asker.config->via(1));
  // It is plain HTTP, so the rules for requests inside a tunnel do not apply.
  Requester requester = asker.requester;
  requester.in_tunnel = false;
  BackgroundRequest context(asker.worker, std::move(requester), std::move(url), std::move(head),
                            asker.outcome.initiator);
  if (context.denial_by_name()) co_return IssuerAnswer{.denied = true};

  upstream::Exchange exchange(context.worker.dialer, {kMaxIssuerHeadSize, kIssuerTimeout});
  auto failure = co_await exchange.start(context.destination(), context.request, {});
  if (!failure) failure = co_await exchange.read_head();
  if (failure) {
    co_return IssuerAnswer{.denied = failure->kind == upstream::Failure::Kind::forbidden_address};
  }
  const http::ResponseHead& response = exchange.response();
  if (const auto location = response.fields.get("Location");
      location && response.status / 100 == 3) {
    co_return IssuerAnswer{.redirect = context.url.resolve(*location)};
  }
  if (response.status != 200) co_return IssuerAnswer{};
  std::string content = co_await read_issuer_body(exchange.body());
  asker.outcome.origin_bytes += exchange.body().bytes_taken();
  co_return IssuerAnswer{.content = std::move(content)};
}

}  // namespace

net::Task<bool> fetch_missing_issuer(RequestContext& context, std::string url) {
  IssuerAnswer answer{.redirect = http::Url::parse(url)};
  // An https URL could lack an issuer in its turn.
  for (int hop = 0; hop <= kMaxIssuerRedirects && answer.redirect && !answer.redirect->secure();
       ++hop) {
    answer = co_await request_issuer(context, *answer.redirect);
  }
  if (answer.denied) co_return false;
  context.config->routes.connector().add_fetched_issuer(url, answer.content);
  co_return !answer.content.empty();
}

}  // namespace sepia::proxy
