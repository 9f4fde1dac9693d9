// Builds the JSON documents that the admin API returns.

#include <cmath>

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
#include <fmt/format.h>
#include <unicode/uchar.h>
#include <unicode/utf8.h>

#include "figures.hpp"
#include "reply.hpp"

namespace sepia::admin {
namespace {

namespace json = boost::json;

// A JSON string in which control characters and invalid UTF-8 are written as %XX.
json::value json_text(std::string_view bytes) {
  const auto* data = reinterpret_cast<const std::uint8_t*>(bytes.data());
  json::string text;
  for (std::size_t at = 0; at < bytes.size();) {
    const std::size_t start = at;
    UChar32 character = 0;
    U8_NEXT(data, at, bytes.size(), character);  // NOLINT(bugprone-*)
    if (character >= 0 && !u_isISOControl(character)) {
      text.append(bytes.substr(start, at - start));
    } else {
      for (std::size_t i = start; i < at; ++i) text.append(fmt::format("%{:02X}", data[i]));
    }
  }
  return text;
}

json::value text_or_null(std::string_view bytes) {
  return bytes.empty() ? json::value() : json_text(bytes);
}

json::value finite_or_null(double number) {
  return std::isfinite(number) ? json::value(number) : json::value();
}

std::int64_t whole_seconds(Duration duration) {
  return std::chrono::floor<std::chrono::seconds>(duration).count();
}

template <typename Range, typename Convert>
json::array array_of(const Range& range, Convert convert) {
  json::array array;
  for (const auto& item : range) array.emplace_back(convert(item));
  return array;
}

std::string document(const json::object& object) {
  return json::serialize(object) + '\n';
}

json::object describe_traffic(const telemetry::Traffic& traffic) {
  return {{"net_saved_bytes", traffic.net_saved_bytes()},
          {"requests", traffic.requests},
          {"cache_requests", traffic.cache_requests},
          {"hits", traffic.hits},
          {"body_bytes", traffic.body_bytes},
          {"saved_bytes", traffic.saved_bytes},
          {"origin_bytes", traffic.origin_bytes},
          {"tunnelled_bytes", traffic.tunnelled_bytes},
          {"delivered_bytes", traffic.delivered_bytes}};
}

json::object describe_totals(const telemetry::Snapshot& snapshot) {
  const telemetry::Totals& totals = snapshot.totals;
  json::object results;
  for (std::size_t i = 0; i < telemetry::kResultCount; ++i) {
    results[telemetry::name_of(static_cast<telemetry::Result>(i))] = totals.requests_by_result[i];
  }
  json::object out{{"net_saved_bytes", totals.net_saved_bytes()},
                   {"net_saved_share", totals.net_saved_share()},
                   {"all_bytes", totals.all_bytes()}};
  for (const auto& field : describe_traffic(totals)) out[field.key()] = field.value();
  out["hit_ratio"] = totals.hit_ratio();
  out["byte_hit_ratio"] = totals.byte_hit_ratio();
  out["collapsed_requests"] = totals.collapsed_requests;
  out["open_connections"] = snapshot.open_connections;
  out["open_tunnels"] = snapshot.open_tunnels;
  out["results"] = std::move(results);
  return out;
}

json::object describe_partition(const eviction::PartitionStats& partition) {
  return {{"min_size_bytes", partition.lower_bound},
          {"capacity_bytes", partition.capacity == 0 ? json::value() : partition.capacity},
          {"bytes", partition.bytes},
          {"objects", partition.objects},
          {"hits", partition.hits},
          {"evictions", partition.evictions}};
}

json::object describe_size_class(const store::Stats::SizeClass& size_class) {
  return {{"min_size_bytes", size_class.lower_bound},
          {"objects", size_class.objects},
          {"bytes", size_class.live_bytes},
          {"disk_bytes", size_class.disk_bytes}};
}

json::object describe_cache(const cache::Stats& stats) {
  return {{"policy", stats.policy},
          {"index_loaded", stats.store.index_loaded},
          {"objects", stats.store.objects},
          {"bytes", stats.store.live_bytes},
          {"capacity_bytes", stats.capacity},
          {"disk_bytes", stats.store.disk_bytes},
          {"disk_budget_bytes", stats.disk_budget},
          {"memory_bytes", stats.store.memory_bytes},
          {"memory_budget_bytes", stats.memory_budget},
          {"disk_failure", text_or_null(stats.store.disk_failure)},
          {"read_errors", stats.store.read_errors},
          {"write_errors", stats.store.write_errors},
          {"dropped_writes", stats.dropped_writes},
          {"fills", stats.fills},
          {"followers", stats.followers},
          {"pending", stats.pending},
          {"admitted", stats.admitted},
          {"refused", stats.refused},
          {"dropped_hit_events", stats.dropped_hit_events},
          {"partitions", array_of(stats.partitions, describe_partition)},
          {"size_classes", array_of(stats.store.classes, describe_size_class)}};
}

json::object describe_memory(const MemoryReport& memory) {
  json::object parts;
  for (const auto& [part, bytes] : memory_parts(memory)) parts[part] = bytes;
  return {
      {"budget_bytes", memory.budget}, {"used_bytes", memory.used}, {"parts", std::move(parts)}};
}

json::object describe_analysis(const semantics::Stats& stats) {
  return {{"analysed", stats.analysed},
          {"failed", stats.failed},
          {"shed", stats.shed},
          {"restarts", stats.restarts}};
}

json::object describe_prefetch(const cache::PrefetchStats& stats) {
  return {{"running", stats.running},
          {"objects", stats.objects},
          {"bytes", stats.bytes},
          {"used_objects", stats.used_objects},
          {"used_bytes", stats.used_bytes},
          {"wasted_objects", stats.wasted_objects},
          {"wasted_bytes", stats.wasted_bytes},
          {"pauses", stats.pauses}};
}

// The explanation of a not-stored reason, given the token that telemetry keeps. The reasons are
// numbered from zero, and http::token() is empty past the last one.
std::string_view explanation_of_token(std::string_view token) {
  for (int i = 0; !http::token(static_cast<http::NotStored>(i)).empty(); ++i) {
    const auto reason = static_cast<http::NotStored>(i);
    if (http::token(reason) == token) return http::explanation(reason);
  }
  return {};
}

json::object describe_not_stored(const telemetry::Reason& reason) {
  return {{"reason", json_text(reason.token)},
          {"explanation", text_or_null(explanation_of_token(reason.token))},
          {"requests", reason.requests},
          {"bytes", reason.bytes}};
}

json::object describe_failure(const telemetry::Reason& reason) {
  return {{"reason", json_text(reason.token)}, {"requests", reason.requests}};
}

json::object describe_host(const telemetry::HostCost& host) {
  return {{"host", json_text(host.host)},
          {"requests", host.requests},
          {"origin_bytes", host.origin_bytes},
          {"tunnelled_bytes", host.tunnelled_bytes},
          {"saved_bytes", host.saved_bytes}};
}

json::object describe_topic(const cache::Topic& topic) {
  return {{"word", json_text(topic.word)}, {"weight", finite_or_null(topic.weight)}};
}

json::object describe_part(const eviction::Explanation::Part& part) {
  return {{"name", json_text(part.name)}, {"value", finite_or_null(part.value)}};
}

json::value describe_standing(const std::optional<eviction::Explanation>& standing) {
  if (!standing) return nullptr;
  return json::object{{"measure", json_text(standing->measure)},
                      {"value", finite_or_null(standing->value)},
                      {"parts", array_of(standing->parts, describe_part)}};
}

json::object describe_variant(const cache::Explanation::Variant& variant) {
  return {{"status", variant.status},
          {"size_bytes", variant.size},
          {"partial", variant.partial},
          {"stored_bytes", variant.stored_bytes},
          {"content_type", text_or_null(variant.content_type)},
          {"vary", text_or_null(variant.vary)},
          {"head_only", variant.head_only},
          {"in_memory", variant.in_memory},
          {"fresh", variant.fresh},
          {"has_validator", variant.has_validator},
          {"age_seconds", whole_seconds(variant.age)},
          {"ttl_seconds", whole_seconds(variant.remaining)},
          {"standing", describe_standing(variant.standing)}};
}

json::value describe_refusal(std::optional<http::NotStored> reason) {
  if (!reason) return nullptr;
  return json::object{{"reason", http::token(*reason)},
                      {"explanation", http::explanation(*reason)}};
}

}  // namespace

Reply error_reply(unsigned status, std::string_view message, std::string_view fields) {
  json::object error;
  error["error"] = json_text(message);
  return {.status = status, .body = document(error), .fields = fields};
}

std::string stats_json(const Figures& figures) {
  const telemetry::Snapshot& traffic = figures.traffic;
  return document(
      {{"version", SEPIA_VERSION},
       {"time", whole_seconds(traffic.taken.time_since_epoch())},
       {"uptime_seconds", whole_seconds(traffic.taken - traffic.started)},
       {"traffic", describe_totals(traffic)},
       {"cache", describe_cache(figures.cache)},
       {"memory", describe_memory(figures.memory)},
       {"analysis", describe_analysis(figures.cache.analysis)},
       {"prefetch", describe_prefetch(figures.cache.prefetch)},
       {"not_stored", array_of(traffic.not_stored, describe_not_stored)},
       {"failures", array_of(traffic.failures, describe_failure)},
       {"hosts", array_of(traffic.hosts, describe_host)},
       {"topics", array_of(figures.cache.topics, describe_topic)},
       {"dropped_log_lines", json::object{{"access", figures.dropped_access_lines},
                                          {"diagnostics", figures.dropped_diagnostic_lines}}}});
}

std::string history_json(const telemetry::Series& series) {
  return document({{"start", whole_seconds(series.start.time_since_epoch())},
                   {"step_seconds", whole_seconds(series.step)},
                   {"points", array_of(series.points, describe_traffic)}});
}

std::string explanation_json(std::string_view url, const cache::Explanation& explanation) {
  return document({{"url", json_text(url)},
                   {"key", json_text(explanation.key)},
                   {"stored", !explanation.variants.empty()},
                   {"filling", explanation.filling},
                   {"variants", array_of(explanation.variants, describe_variant)},
                   {"not_stored", describe_refusal(explanation.not_stored)},
                   {"history", describe_standing(explanation.history)}});
}

std::string purge_json(std::string_view scope, std::string_view target,
                       const cache::Purged& purged) {
  return document({{"scope", scope},
                   {"target", json_text(target)},
                   {"purged", purged.objects},
                   {"durable", purged.durable}});
}

}  // namespace sepia::admin
