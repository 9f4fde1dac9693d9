// The admin listener's routes: /healthz, /metrics, the dashboard's files, and stats, history,
// explain and purge under /api/v1.

#include "routes.hpp"

#include <fmt/ranges.h>

#include "sepia/cache/cache.hpp"
#include "sepia/http/url.hpp"
#include "sepia/net/await_callback.hpp"
#include "sepia/telemetry/access_log.hpp"
#include "sepia/telemetry/diagnostics.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/percent.hpp"

#include "dashboard.hpp"

namespace sepia::admin {
namespace {

constexpr Duration kHealthCheckTimeout{100};
constexpr Duration kQueryTimeout = std::chrono::seconds(60);
constexpr Duration kBulkPurgeTimeout = std::chrono::hours(1);

constexpr std::string_view kPurgePath = "/api/v1/purge";
constexpr std::string_view kPrometheusText = "text/plain; version=0.0.4; charset=utf-8";

http::Url url_of(std::string_view text) {
  const auto url = http::Url::parse(text);
  if (!url) {
    throw Error("\"{}\" is not a URL; expected one such as http://example.org/page, without spaces",
                printable(text));
  }
  return *url;
}

cache::Purged purge_keys(cache::Cache& cache, const std::vector<std::string>& keys) {
  cache::Purged total;
  for (const std::string& key : keys) {
    const cache::Purged purged = cache.purge(key);
    total = {total.objects + purged.objects, total.durable && purged.durable};
  }
  return total;
}

// Explains the first key that has a stored copy or a running fill. Failing that, it is the first
// with a known reason for having none, or else the first of all.
cache::Explanation explain_keys(cache::Cache& cache, const std::vector<std::string>& keys) {
  std::optional<cache::Explanation> best;
  for (const std::string& key : keys) {
    cache::Explanation explanation = cache.explain(key);
    if (!explanation.variants.empty() || explanation.filling) return explanation;
    if (!best || (!best->not_stored && explanation.not_stored)) best = std::move(explanation);
  }
  return std::move(*best);
}

Reply report_purge(std::string_view scope, std::string_view target, const cache::Purged& purged) {
  log::info("purge of {} {}: {} removed", scope, target, purged.objects);
  return {.body = purge_json(scope, target, purged)};
}

std::optional<Reply> refuse_method(std::string_view method, std::string_view path) {
  if (path == kPurgePath) {
    if (method != "POST") return error_reply(405, "expected POST", "Allow: POST\r\n");
  } else if (method != "GET" && method != "HEAD") {
    return error_reply(405, "expected GET or HEAD", "Allow: GET, HEAD\r\n");
  }
  return std::nullopt;
}

Reply result_of(const std::function<Reply()>& work) {
  try {
    return work();
  } catch (const std::exception& error) {
    return error_reply(500, error.what());
  }
}

}  // namespace

Routes::Routes(net::Executor executor, const Services& services, const Guard& guard,
               const std::atomic<ProxyState>& proxy_state)
    : executor_(std::move(executor)),
      services_(services),
      guard_(guard),
      proxy_state_(proxy_state) {}

Routes::~Routes() {
  stopping_ = true;
}

net::Task<Reply> Routes::answer(const http::RequestHead& request) {
  const std::string_view target = request.target;
  const std::string_view path = target.substr(0, target.find('?'));
  const std::string_view query = target.substr(std::min(path.size() + 1, target.size()));
  if (!path.starts_with('/')) {
    co_return error_reply(400, "this is Sepia's admin listener, and not its proxy port");
  }
  // OPTIONS is what HAProxy's checks send by default.
  if (path == "/healthz" && request.method == "OPTIONS") co_return co_await health();
  if (auto refusal = refuse_method(request.method, path)) co_return std::move(*refusal);
  if (path == "/healthz") co_return co_await health();
  if (auto file = dashboard_file(path)) co_return guard_.check_page(request).value_or(*file);

  if (auto refusal = guard_.check_data(request)) co_return std::move(*refusal);
  try {
    if (path == kPurgePath) co_return co_await purge(query);
    co_return co_await read(path, query);
  } catch (const Error& error) {
    co_return error_reply(400, error.what());
  }
}

// /healthz needs no token, so the reply reveals no path and no figure. If the cache does not report
// its disk's state in time, the last known state is used.
net::Task<Reply> Routes::health() {
  if (const ProxyState state = proxy_state_; state != ProxyState::serving) {
    co_return Reply{503, kPlainText,
                    state == ProxyState::stopping ? "stopping\n" : "unresponsive\n"};
  }
  co_await run_in(health_checks_, kHealthCheckTimeout, [this] {
    const cache::Stats stats = services_.cache.stats();
    disk_failed_ = !stats.store.disk_failure.empty();
    dropping_writes_ = stats.is_dropping_writes;
    return Reply{};
  });
  std::string body = "ok\n";
  if (disk_failed_) {
    body += "warning: the disk cache has failed\n";
  } else if (dropping_writes_) {
    body += "warning: some responses were not stored because the disk could not take them\n";
  }
  const ProcessStatus status = services_.process_status();
  if (status.memory.is_exhausted) body += "warning: the memory budget is used up\n";
  if (!status.dns_works) body += "warning: no name server answers\n";
  co_return Reply{200, kPlainText, std::move(body)};
}

net::Task<Reply> Routes::read(std::string_view path, std::string_view query) {
  Work work;
  if (path == "/metrics") {
    work = [this] { return Reply{200, kPrometheusText, metrics_text(gather())}; };
  } else if (path == "/api/v1/stats") {
    work = [this] { return Reply{.body = stats_json(gather())}; };
  } else if (path == "/api/v1/history") {
    const std::string span = query.empty() ? "hour" : parameter_of(query, {"span"}).value;
    if (span != "hour" && span != "day") throw Error("expected span=hour or span=day");
    work = [this, day = span == "day"] {
      const telemetry::Snapshot snapshot = services_.metrics.snapshot();
      return Reply{.body = history_json(day ? snapshot.last_day : snapshot.last_hour)};
    };
  } else if (path == "/api/v1/explain") {
    work = [this, url = url_of(parameter_of(query, {"url"}).value)] {
      const std::vector<std::string> keys = services_.url_rules.get()->all_keys_of(url);
      return Reply{.body = explanation_json(url.text(), explain_keys(services_.cache, keys))};
    };
  } else {
    co_return error_reply(404, "no such route");
  }
  co_return co_await run_in(queries_, kQueryTimeout, std::move(work));
}

net::Task<Reply> Routes::purge(std::string_view query) {
  const auto [scope, text] = parameter_of(query, {"url", "prefix", "host"});
  const auto rules = services_.url_rules.get();
  if (scope == "host") return bulk_purge({scope, to_lower(text)}, rules->keys_on_host(text));
  const http::Url url = url_of(text);
  if (scope == "prefix") return bulk_purge({scope, url.text()}, rules->keys_under(url));
  return run_in(queries_, kQueryTimeout,
                [this, target = url.text(), keys = rules->all_keys_of(url)] {
                  return report_purge("url", target, purge_keys(services_.cache, keys));
                });
}

net::Task<Reply> Routes::bulk_purge(Parameter what, Matcher matches) {
  return run_in(bulk_purges_, kBulkPurgeTimeout,
                [this, what = std::move(what), matches = std::move(matches)] {
                  const cache::Purged purged =
                      services_.cache.purge_matching([&](std::string_view key) {
                        if (stopping_) throw Error("Sepia is stopping");
                        return matches(key);
                      });
                  return report_purge(what.name, what.value, purged);
                });
}

net::Task<Reply> Routes::run_in(WorkerPool& pool, Duration timeout, Work work) {
  auto reply = co_await net::await_callback<Reply>(executor_, timeout, [&](const auto& done) {
    if (!pool.submit([done, work = std::move(work)] { done(result_of(work)); })) {
      done(error_reply(503, "too many admin requests are waiting", "Retry-After: 1\r\n"));
    }
  });
  co_return reply ? std::move(*reply) : error_reply(503, "the cache has not answered in time");
}

Figures Routes::gather() const {
  return {
      .traffic = services_.metrics.snapshot(),
      .cache = services_.cache.stats(),
      .memory = services_.process_status().memory,
      .dropped_access_lines = services_.access_log.dropped_lines(),
      .dropped_diagnostic_lines =
          services_.diagnostics != nullptr ? services_.diagnostics->dropped_lines() : 0,
  };
}

// Requires exactly one parameter. A second is most likely the rest of a URL that was not encoded,
// and acting on the first part alone would affect the wrong object. A plus sign is not decoded as a
// space, since URLs contain no spaces.
Routes::Parameter Routes::parameter_of(std::string_view query,
                                       std::initializer_list<std::string_view> names) {
  const std::string_view name = query.substr(0, query.find('='));
  if (std::ranges::find(names, name) == names.end() || query.size() <= name.size() + 1 ||
      query.find('&') != std::string_view::npos) {
    throw Error("expected one query parameter, {}, with a percent-encoded value",
                fmt::join(names, " or "));
  }
  return {std::string(name), percent_decode(query.substr(name.size() + 1))};
}

}  // namespace sepia::admin
