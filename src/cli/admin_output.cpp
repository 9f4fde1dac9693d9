// Lays out the text that `sepia stats`, `explain` and `purge` print.

#include "admin_output.hpp"

#include <algorithm>

#include <boost/json/parse.hpp>
#include <fmt/ranges.h>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

namespace sepia::cli {
namespace {

constexpr std::size_t kRowsShown = 10;

// A view of one JSON value in an API response. The parsed response must outlive it.
class ApiValue {
 public:
  explicit ApiValue(const boost::json::value& value) : value_(&value) {}

  ApiValue operator[](std::string_view name) const {
    const auto* member = value_->is_object() ? value_->get_object().if_contains(name) : nullptr;
    if (member == nullptr) throw Error("the admin listener's answer has no field \"{}\"", name);
    return ApiValue(*member);
  }
  std::vector<ApiValue> items(std::size_t at_most = SIZE_MAX) const {
    std::vector<ApiValue> all;
    for (const auto& item : value_->as_array()) {
      if (all.size() < at_most) all.emplace_back(item);
    }
    return all;
  }

  bool is_null() const { return value_->is_null(); }
  bool is_true() const { return value_->as_bool(); }
  std::int64_t integer() const { return value_->to_number<std::int64_t>(); }
  std::string size() const { return format_size(value_->to_number<std::uint64_t>()); }
  std::string signed_size() const {
    return (integer() < 0 ? "-" : "") + format_size(std::abs(integer()));
  }
  std::string percent() const { return fmt::format("{:.1f}%", 100 * value_->to_number<double>()); }
  std::string real() const {
    return is_null() ? "unbounded" : fmt::format("{:.4g}", value_->to_number<double>());
  }
  // Keeps non-ASCII letters, unless the text has control characters that a terminal would act on.
  std::string text() const {
    const std::string_view text = value_->as_string();
    const auto is_control = [](unsigned char c) { return c < ' ' || c == 0x7f; };
    return std::ranges::any_of(text, is_control) ? printable(text) : std::string(text);
  }

 private:
  const boost::json::value* value_;
};

boost::json::value parse_or_null(std::string_view body) {
  boost::json::error_code ignored;
  return boost::json::parse(body, ignored);
}

// In its two largest units: "3h 20m".
std::string rough_duration(std::int64_t seconds) {
  if (seconds < 60) return fmt::format("{}s", seconds);
  if (seconds < 3600) return fmt::format("{}m {}s", seconds / 60, seconds % 60);
  if (seconds < 86400) return fmt::format("{}h {}m", seconds / 3600, seconds / 60 % 60);
  return fmt::format("{}d {}h", seconds / 86400, seconds / 3600 % 24);
}

template <typename... Args>
std::string labelled(std::string_view label, fmt::format_string<Args...> format, Args&&... args) {
  return fmt::format("  {:<16}{}\n", label, fmt::format(format, std::forward<Args>(args)...));
}

std::string traffic_section(ApiValue traffic) {
  return "\nTraffic\n" +
         labelled("Net saving", "{} ({} of all {}, tunnels included)",
                  traffic["net_saved_bytes"].signed_size(), traffic["net_saved_share"].percent(),
                  traffic["all_bytes"].size()) +
         labelled("Saved", "{} of {} (byte hit ratio {})", traffic["saved_bytes"].size(),
                  traffic["body_bytes"].size(), traffic["byte_hit_ratio"].percent()) +
         labelled("Hits", "{} of {} (hit ratio {})", traffic["hits"].integer(),
                  traffic["cache_requests"].integer(), traffic["hit_ratio"].percent()) +
         labelled("All requests", "{}", traffic["requests"].integer()) +
         labelled("From origins", "{}", traffic["origin_bytes"].size()) +
         labelled("Tunnelled", "{}", traffic["tunnelled_bytes"].size()) +
         labelled("Open now", "connections {}, tunnels {}", traffic["open_connections"].integer(),
                  traffic["open_tunnels"].integer());
}

std::string cache_section(ApiValue cache, ApiValue analysis) {
  return "\nCache\n" +
         labelled("Objects", "{} ({}){}", cache["objects"].integer(), cache["bytes"].size(),
                  cache["index_loaded"].is_true() ? "" : "; the index is still loading") +
         labelled("Disk", "{} of {}", cache["disk_bytes"].size(),
                  cache["disk_budget_bytes"].size()) +
         labelled("Memory", "{} of {}", cache["memory_bytes"].size(),
                  cache["memory_budget_bytes"].size()) +
         labelled("Dropped writes", "{}", cache["dropped_writes"].integer()) +
         labelled("Pages", "{} analysed, {} failed, {} shed", analysis["analysed"].integer(),
                  analysis["failed"].integer(), analysis["shed"].integer());
}

std::string process_section(ApiValue memory) {
  return "\nProcess\n" + labelled("Memory", "{} of a budget of {}", memory["used_bytes"].size(),
                                  memory["budget_bytes"].size());
}

std::string partition_section(const std::vector<ApiValue>& partitions) {
  constexpr std::string_view kRow = "{:<18}{:>10}{:>12}{:>12}{:>12}\n";
  std::string out = "\n" + fmt::format(kRow, "Partitions", "Objects", "Size", "Hits", "Evictions");
  for (const ApiValue row : partitions) {
    out += fmt::format(kRow, "  from " + row["min_size_bytes"].size(), row["objects"].integer(),
                       row["bytes"].size(), row["hits"].integer(), row["evictions"].integer());
  }
  return out;
}

std::string not_stored_section(const std::vector<ApiValue>& reasons) {
  if (reasons.empty()) return {};
  constexpr std::string_view kRow = "{:<18}{:>10}{:>12}";
  std::string out = "\n" + fmt::format(kRow, "Not stored", "Responses", "Size") + '\n';
  for (const ApiValue row : reasons) {
    out += fmt::format(kRow, "  " + row["reason"].text(), row["requests"].integer(),
                       row["bytes"].size());
    out += row["explanation"].is_null() ? "\n" : fmt::format("  {}\n", row["explanation"].text());
  }
  return out;
}

std::string host_section(const std::vector<ApiValue>& hosts) {
  if (hosts.empty()) return {};
  constexpr std::string_view kRow = "{:<40}{:>12}{:>12}{:>12}\n";
  std::string out = "\n" + fmt::format(kRow, "Costliest hosts", "Fetched", "Tunnelled", "Saved");
  for (const ApiValue row : hosts) {
    out += fmt::format(kRow, "  " + row["host"].text(), row["origin_bytes"].size(),
                       row["tunnelled_bytes"].size(), row["saved_bytes"].size());
  }
  return out;
}

std::string topic_section(const std::vector<ApiValue>& topics) {
  if (topics.empty()) return {};
  std::vector<std::string> words;
  words.reserve(topics.size());
  for (const ApiValue topic : topics) words.push_back(topic["word"].text());
  return fmt::format("\nHot topics\n  {}\n", fmt::join(words, ", "));
}

std::string standing_lines(ApiValue standing) {
  if (standing.is_null()) return {};
  std::string out =
      labelled("Value", "{} ({})", standing["value"].real(), standing["measure"].text());
  for (const ApiValue part : standing["parts"].items()) {
    out += labelled("", "{:>10}  {}", part["value"].real(), part["name"].text());
  }
  return out;
}

std::string variant_section(ApiValue variant) {
  std::string out = "\n" + labelled("Response", "{}, {}{}", variant["status"].integer(),
                                    variant["size_bytes"].size(),
                                    variant["head_only"].is_true() ? ", header only" : "");
  if (variant["partial"].is_true()) {
    out += labelled("Parts", "{} of {} stored", variant["stored_bytes"].size(),
                    variant["size_bytes"].size());
  }
  if (const ApiValue type = variant["content_type"]; !type.is_null()) {
    out += labelled("Type", "{}", type.text());
  }
  if (const ApiValue vary = variant["vary"]; !vary.is_null()) {
    out += labelled("Varies by", "{}", vary.text());
  }
  return out + labelled("Held", "{}", variant["in_memory"].is_true() ? "in memory" : "on disk") +
         labelled("Age", "{}", rough_duration(variant["age_seconds"].integer())) +
         labelled("Freshness", "{} for {}; {}", variant["fresh"].is_true() ? "fresh" : "stale",
                  rough_duration(std::abs(variant["ttl_seconds"].integer())),
                  variant["has_validator"].is_true() ? "can be revalidated" : "has no validator") +
         standing_lines(variant["standing"]);
}

std::string verdict_on(ApiValue explanation) {
  if (explanation["stored"].is_true()) {
    const std::vector<ApiValue> variants = explanation["variants"].items();
    if (variants.size() != 1) return fmt::format("Stored, in {} variants.", variants.size());
    return variants.front()["partial"].is_true() ? "Stored in part." : "Stored.";
  }
  if (explanation["filling"].is_true()) return "Not stored yet: it is being fetched now.";
  if (const ApiValue why = explanation["not_stored"]; !why.is_null()) {
    return fmt::format("Not stored: {} ({}).", why["explanation"].text(), why["reason"].text());
  }
  if (!explanation["history"].is_null()) {
    return "Not stored: it was requested before, and has left the cache or was never admitted.";
  }
  if (explanation["url"].text().starts_with("https:")) {
    return "Not stored: HTTPS is tunnelled, and cached only for the hosts in tls.intercept.";
  }
  return "Not stored: the cache remembers no response for it.";
}

}  // namespace

bool is_json_object(std::string_view body) {
  return parse_or_null(body).is_object();
}

std::optional<std::string> api_error(std::string_view body) {
  const boost::json::value parsed = parse_or_null(body);
  const auto* message = parsed.is_object() ? parsed.get_object().if_contains("error") : nullptr;
  if (message == nullptr || !message->is_string()) return std::nullopt;
  return ApiValue(*message).text();
}

std::string stats_text(std::string_view body) {
  const boost::json::value parsed = parse_or_null(body);
  const ApiValue stats(parsed);
  const ApiValue cache = stats["cache"];
  std::string out =
      fmt::format("Sepia {}, up {}, policy {}\n", stats["version"].text(),
                  rough_duration(stats["uptime_seconds"].integer()), cache["policy"].text());
  if (const ApiValue failure = cache["disk_failure"]; !failure.is_null()) {
    out += fmt::format("Warning: the disk cache has failed: {}\n", failure.text());
  }
  return out + traffic_section(stats["traffic"]) + cache_section(cache, stats["analysis"]) +
         process_section(stats["memory"]) + partition_section(cache["partitions"].items()) +
         not_stored_section(stats["not_stored"].items(kRowsShown)) +
         host_section(stats["hosts"].items(kRowsShown)) +
         topic_section(stats["topics"].items(kRowsShown));
}

std::string explanation_text(std::string_view body) {
  const boost::json::value parsed = parse_or_null(body);
  const ApiValue explanation(parsed);
  std::string out = fmt::format("{}\n", explanation["url"].text());
  if (explanation["key"].text() != explanation["url"].text()) {
    const std::string key = explanation["key"].text();
    out +=
        fmt::format("Key{}: {}\n", key.starts_with("mirror+") ? ", shared among mirrors" : "", key);
  }
  out += fmt::format("{}\n", verdict_on(explanation));
  for (const ApiValue variant : explanation["variants"].items()) out += variant_section(variant);
  if (const ApiValue history = explanation["history"]; !history.is_null()) {
    out += "\nWhat the policy remembers\n" + standing_lines(history);
  }
  return out;
}

std::string purge_text(std::string_view body) {
  const boost::json::value parsed = parse_or_null(body);
  const ApiValue result(parsed);
  const std::int64_t count = result["purged"].integer();
  return fmt::format("Purged {} object{}.\n{}", count, count == 1 ? "" : "s",
                     result["durable"].is_true()
                         ? ""
                         : "Warning: the disk has failed, so a restart may undo this purge.\n");
}

}  // namespace sepia::cli
