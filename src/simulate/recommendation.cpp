// Picks the recommended run, and writes it as settings for the proxy.

#include "recommendation.hpp"

#include <algorithm>
#include <span>

#include <fmt/ranges.h>

#include "sepia/simulate/output.hpp"
#include "sepia/util/units.hpp"

namespace sepia::simulate {
namespace {

// How much of its disk budget the store gives to objects.
constexpr std::uint64_t kUsablePercent = 81;

std::string toml_string(std::string_view text) {
  std::string out = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') out += '\\';
    const bool is_control = static_cast<unsigned char>(c) < ' ' || c == 0x7f;
    out += is_control ? fmt::format("\\u{:04x}", static_cast<int>(c)) : std::string(1, c);
  }
  return out + '"';
}

std::string toml_size(std::uint64_t bytes) {
  for (const auto& [unit, factor] : {std::pair{"GiB", kGiB}, {"MiB", kMiB}, {"KiB", kKiB}}) {
    if (bytes % factor == 0) return fmt::format("\"{}{}\"", bytes / factor, unit);
  }
  return fmt::format("\"{}B\"", bytes);
}

template <typename T, typename Spell>
std::string toml_array(const std::vector<T>& values, Spell spell) {
  std::vector<std::string> items(values.size());
  std::ranges::transform(values, items.begin(), spell);
  return fmt::format("[{}]", fmt::join(items, ", "));
}

}  // namespace

double score(const Measures& measures, eviction::Objective objective) {
  if (objective == eviction::Objective::hits) return measures.hit_ratio();
  if (objective == eviction::Objective::bytes) return measures.byte_hit_ratio();
  return (measures.hit_ratio() + measures.byte_hit_ratio()) / 2;
}

std::size_t recommend(const Results& results) {
  const auto score_of = [&](const Run& run) {
    return score(run.total, results.settings.eviction.objective);
  };
  std::span<const Run> best;
  double best_sum = -1;
  for (std::size_t policy = 0; policy < results.settings.policies.size(); ++policy) {
    const std::span runs(&results.run(policy, 0), results.capacities.size());
    double sum = 0;
    for (const Run& run : runs) sum += score_of(run);
    if (sum > best_sum) {
      best = runs;
      best_sum = sum;
    }
  }
  const Run* chosen = &*std::ranges::max_element(best, {}, score_of);
  const double enough = kGoodEnough * score_of(*chosen);
  for (const Run& run : best) {
    if (score_of(run) >= enough && run.capacity < chosen->capacity) chosen = &run;
  }
  return chosen - results.runs.data();
}

std::uint64_t disk_budget_for(std::uint64_t capacity) {
  const std::uint64_t budget = (capacity / kUsablePercent + 1) * 100;
  const std::uint64_t step = budget > 10 * kGiB ? kGiB : kMiB;
  return std::max<std::uint64_t>((budget + step - 1) / step, 1) * step;
}

std::string format_toml(const Results& results) {
  const Run& run = results.runs.at(results.recommended);
  const eviction::Options& options = results.settings.eviction;
  const eviction::Options defaults;
  std::string out;
  const auto set = [&](std::string_view key, const auto& value) {
    out += fmt::format("{} = {}\n", key, value);
  };

  out += "[cache]\n";
  set("size", toml_size(disk_budget_for(run.capacity)));
  out += "\n[eviction]\n";
  set("policy", toml_string(run.policy));
  set("objective", toml_string(name(options.objective)));
  if (options.partitioned) set("partitioned", true);
  if (options.bounds != defaults.bounds) set("bounds", toml_array(options.bounds, toml_size));
  if (!options.shares.empty()) set("shares", fmt::format("[{}]", fmt::join(options.shares, ", ")));
  if (!options.partition_policies.empty()) {
    set("partition_policies", toml_array(options.partition_policies, toml_string));
  }
  if (!options.use_terms) set("terms", false);
  if (!options.use_links) set("links", false);
  if (!options.use_embedding) set("embedding", false);
  if (options.exact) set("exact", true);
  if (options.history != defaults.history) set("history", options.history);
  if (const std::string& file = results.settings.subjects_file; !file.empty() && file != "-") {
    set("subjects_file", toml_string(std::filesystem::absolute(file).native()));
  }
  return out;
}

}  // namespace sepia::simulate
