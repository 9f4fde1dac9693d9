// Picks the recommended run, and writes it as settings for the proxy.

#include "recommendation.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include <fmt/ranges.h>

#include "sepia/simulate/output.hpp"
#include "sepia/util/toml_string.hpp"
#include "sepia/util/units.hpp"

#include "figures.hpp"
#include "log_line.hpp"

namespace sepia::simulate {
namespace {

// How much of its disk budget the store gives to objects, and what it keeps back from that.
constexpr std::uint64_t kUsablePercent = 81;
constexpr std::uint64_t kReservedBytes = 16 * kKiB;
// What the store charges for an object besides its body: 200 bytes, and a usual URL and head.
constexpr std::uint64_t kStoreOverhead = 768;

constexpr std::uint64_t kLeastRequests = 100;
// Below this share of both requests and bytes, repeats say nothing about a cache's size.
constexpr double kLeastReuse = 0.01;
// The same if all ranges are estimated, since an estimate finds some repeats by chance.
constexpr double kLeastEstimatedReuse = 0.05;
// The sizes tried are too small if none reaches this share of what an unlimited cache would serve.
// It is above 64%, which is what the largest default size can keep of a download that is repeated.
constexpr double kLeastOfCeiling = 2.0 / 3;

// The proxy's cache.size that holds what the run held, in whole MiB or GiB.
std::uint64_t disk_budget_for(const Run& run, std::uint64_t simulated_overhead) {
  const std::uint64_t uncharged = kStoreOverhead - std::min(kStoreOverhead, simulated_overhead);
  const std::uint64_t room = run.capacity + run.most_objects * uncharged + kReservedBytes;
  const std::uint64_t budget = (room / kUsablePercent + 1) * 100;
  const std::uint64_t step = budget > 10 * kGiB ? kGiB : kMiB;
  return (budget + step - 1) / step * step;
}

// Whether no size tried comes near an unlimited cache, on a ratio that the objective counts.
bool are_all_too_small(const Results& results) {
  Volume best;
  for (const Run& run : results.runs) {
    best = {std::max(best.count, run.total.hits.count), std::max(best.bytes, run.total.hits.bytes)};
  }
  const Profile& profile = results.profile;
  const auto falls_short = [&](std::uint64_t Volume::* unit) {
    return ratio(profile.ceiling.*unit, profile.counted.*unit) >= kLeastReuse &&
           ratio(best.*unit, profile.ceiling.*unit) < kLeastOfCeiling;
  };
  const eviction::Objective objective = results.settings.eviction.objective;
  return (objective != eviction::Objective::bytes && falls_short(&Volume::count)) ||
         (objective != eviction::Objective::hits && falls_short(&Volume::bytes));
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

std::string why_unreliable(const Results& results) {
  const Profile& profile = results.profile;
  const Settings& settings = results.settings;
  if (profile.counted.count < kLeastRequests) {
    return fmt::format("it takes at least {} requests, and only {} could be counted",
                       kLeastRequests, profile.counted.count);
  }
  const Measures unlimited{.requests = profile.counted, .hits = profile.ceiling};
  const double estimated = ratio(results.input.estimated_ranges.bytes, profile.replayed.bytes);
  if (score(unlimited, settings.eviction.objective) <
      std::lerp(kLeastReuse, kLeastEstimatedReuse, estimated)) {
    return "hardly anything in the log is requested twice; replay a longer period";
  }
  if (are_all_too_small(results)) {
    return fmt::format(
        "every size tried is too small to serve two thirds of what an unlimited cache would; try a "
        "larger --size, up to the unique bytes (100%, or {})",
        format_size(profile.unique_bytes));
  }
  if (settings.shuffle_pages ||
      settings.eviction.subject_order != eviction::Options().subject_order) {
    return "the proxy has no setting like --shuffle-pages or --subject-order";
  }
  return {};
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
  const std::uint64_t budget = disk_budget_for(run, results.settings.overhead);
  set("size", toml_size(budget));
  // By default the proxy stores no whole object above half its size. Once set, the limit applies to
  // files in parts too, and a log need not show how long those are.
  if (run.largest_whole > budget / 2) {
    set("max_object_size",
        toml_size(results.input.ranges.count > 0 ? std::max(budget, kLargestResponse) : budget));
  }
  if (const std::set<std::string>& profiles = results.input.profiles; !profiles.empty()) {
    set("profiles", toml_array(std::vector(profiles.begin(), profiles.end()), toml_string));
  }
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
