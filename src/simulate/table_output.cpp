// The default output of `sepia simulate`: a summary and a table for the terminal.

#include <fmt/format.h>

#include "sepia/simulate/output.hpp"
#include "sepia/util/units.hpp"

#include "calendar.hpp"
#include "figures.hpp"

namespace sepia::simulate {
namespace {

std::string workload_lines(const Results& results) {
  const Profile& profile = results.profile;
  std::string out = fmt::format(
      "Replayed  {} requests ({}), {} to {} UTC\nObjects   {} ({} unique), {} requested once\n",
      format_count(profile.replayed.count), format_size(profile.replayed.bytes),
      format_minute(profile.first), format_minute(profile.last),
      format_count(profile.objects.volume.count), format_size(profile.objects.volume.bytes),
      format_percent(ratio(profile.by_references[0].count, profile.objects.volume.count)));
  if (results.warm_up > 0) {
    out += fmt::format("Warm-up   {} requests, not counted\n", format_count(results.warm_up));
  }
  if (results.pages_analysed + results.pages_failed > 0) {
    out += fmt::format("Pages     {} analysed, {} failed\n", format_count(results.pages_analysed),
                       format_count(results.pages_failed));
  }
  return out;
}

std::string skipped_lines(const InputSummary& input) {
  std::string out;
  for (std::size_t i = 0; i < kSkipCount; ++i) {
    const Volume& skipped = input.skipped[i];
    if (skipped.count == 0) continue;
    out += fmt::format("{:<10}{} {}{}\n", out.empty() ? "Skipped" : "", format_count(skipped.count),
                       describe(static_cast<SkipReason>(i)),
                       skipped.bytes > 0 ? " (" + format_size(skipped.bytes) + ")" : "");
  }
  for (const InputSummary::BadLine& bad : input.bad_lines) {
    out += fmt::format("Bad line  {}:{}: {}\n          {}\n", bad.file, bad.number, bad.problem,
                       bad.text);
  }
  return out;
}

std::string table_row(std::string_view size, std::string_view share, std::string_view policy,
                      const Volume& hits, const Volume& all) {
  return fmt::format("{:>10}  {:>9}  {:<9}  {:>9}  {:>14}  {:>10}\n", size, share, policy,
                     format_percent(ratio(hits.count, all.count)),
                     format_percent(ratio(hits.bytes, all.bytes)), format_size(hits.bytes));
}

std::string run_rows(const Results& results) {
  const Profile& profile = results.profile;
  const std::size_t policies = results.settings.policies.size();
  std::string out = "Cache size  Of unique  Policy     Hit ratio  Byte hit ratio       Saved\n";
  for (const std::size_t size : ascending_capacities(results)) {
    for (std::size_t policy = 0; policy < policies; ++policy) {
      const Run& run = results.run(policy, size);
      out += table_row(format_size(run.capacity), format_share(results, run.capacity), run.policy,
                       run.total.hits, run.total.requests);
    }
    if (policies > 1) out += '\n';
  }
  out += table_row("unlimited", "", "any", profile.ceiling, profile.counted);
  if (profile.logged_hits.count > 0) {
    out += table_row("as logged", "", "", profile.logged_hits, profile.counted);
  }
  return out;
}

}  // namespace

std::string format_table(const Results& results) {
  std::string out =
      workload_lines(results) + skipped_lines(results.input) + '\n' + run_rows(results);
  if (results.runs.size() > 1) {
    out += fmt::format("\n# Recommended, among these runs:\n{}", format_toml(results));
  }
  return out;
}

}  // namespace sepia::simulate
