// The default output of `sepia simulate`: a summary and a table for the terminal.

#include <algorithm>

#include <fmt/format.h>

#include "sepia/simulate/output.hpp"
#include "sepia/util/units.hpp"

#include "calendar.hpp"
#include "figures.hpp"

namespace sepia::simulate {
namespace {

// Indents `text` by the width of the labels, and breaks it into lines.
std::string labelled(std::string_view label, std::string_view text) {
  constexpr std::size_t kWidth = 88;
  std::string out;
  while (!text.empty()) {
    std::size_t end =
        text.size() <= kWidth ? text.size() : std::min(text.rfind(' ', kWidth), text.size());
    // A setting in backquotes stays on one line, so that it can be copied.
    if (const std::string_view line = text.substr(0, end); std::ranges::count(line, '`') % 2 == 1) {
      end = std::min(line.rfind(" `"), end);
    }
    out += fmt::format("{:<10}{}\n", out.empty() ? label : "", text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return out;
}

std::string coverage_line(const Results& results) {
  const std::uint64_t logged = logged_bytes(results);
  std::string out = fmt::format("Covers    {} of the log's bytes ({} of {})",
                                format_part_of_whole(coverage(results)),
                                format_size(results.profile.replayed.bytes), format_size(logged));
  if (const std::uint64_t tunnels = results.input.skipped_as(SkipReason::connect).bytes;
      tunnels > 0) {
    out += fmt::format("; tunnels carry {}", format_part_of_whole(ratio(tunnels, logged)));
  }
  if (const std::uint64_t unread = results.input.skipped_as(SkipReason::malformed).count;
      unread > 0) {
    out += fmt::format("; not counting {} malformed lines", format_count(unread));
  }
  return out + '\n';
}

std::string workload_lines(const Results& results) {
  const Profile& profile = results.profile;
  std::string out = fmt::format(
      "Replayed  {} requests ({}), {} to {} UTC\nObjects   {} ({} unique), {} requested once\n",
      format_count(profile.replayed.count), format_size(profile.replayed.bytes),
      format_minute(profile.first), format_minute(profile.last),
      format_count(profile.objects.volume.count), format_size(profile.unique_bytes),
      format_percent(ratio(profile.by_references[0].count, profile.objects.volume.count)));
  if (const Volume& ranges = results.input.ranges; ranges.count > 0) {
    out += fmt::format("Ranges    {} of the requests ({})\n", format_count(ranges.count),
                       format_size(ranges.bytes));
  }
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

std::string run_rows(const Results& results) {
  const Profile& profile = results.profile;
  const std::size_t policies = results.settings.policies.size();
  // The last column would otherwise repeat the byte hit ratio.
  const bool covers_all = coverage(results) == 1;
  std::string out = "Cache size  Of unique  Policy     Hit ratio  Byte hit ratio       Saved";
  out += covers_all ? "\n" : "  Of all bytes\n";
  const auto add_row = [&](std::string_view size, std::string_view share, std::string_view policy,
                           const Volume& hits, const Volume& all) {
    const double of_bytes = ratio(hits.bytes, all.bytes);
    out += fmt::format("{:>10}  {:>9}  {:<9}  {:>9}  {:>14}  {:>10}", size, share, policy,
                       format_percent(ratio(hits.count, all.count)), format_percent(of_bytes),
                       format_size(hits.bytes));
    if (!covers_all)
      out += fmt::format("  {:>12}", format_part_of_whole(of_bytes * coverage(results)));
    out += '\n';
  };
  for (const std::size_t size : ascending_capacities(results)) {
    for (std::size_t policy = 0; policy < policies; ++policy) {
      const Run& run = results.run(policy, size);
      add_row(format_size(run.capacity), format_share(results, run.capacity), run.policy,
              run.total.hits, run.total.requests);
    }
    if (policies > 1) out += '\n';
  }
  add_row("unlimited", "", "any", profile.ceiling, profile.counted);
  if (profile.logged_hits.count > 0)
    add_row("as logged", "", "", profile.logged_hits, profile.counted);
  return out;
}

std::string tunnel_rows(const InputSummary& input) {
  if (input.tunnelled_hosts.empty()) return {};
  std::string out = "\nCould save   Tunnelled   Tunnels  Clients  Host\n";
  for (const TunnelledHost& host : input.tunnelled_hosts) {
    out += fmt::format("{:>10}  {:>10}  {:>8}  {:>7}  {}{}\n", format_size(host.most_saved),
                       format_size(host.tunnels.bytes), format_count(host.tunnels.count),
                       format_count(host.clients), host.host,
                       host.profile.empty() ? "" : " (profile " + host.profile + ")");
  }
  return out + labelled("Note", kTunnelBoundNote);
}

}  // namespace

std::string format_table(const Results& results) {
  std::string out = coverage_line(results) + workload_lines(results) + skipped_lines(results.input);
  for (const std::string& note : notes_on(results)) out += labelled("Note", note);
  out += '\n' + run_rows(results) + tunnel_rows(results.input);
  if (results.runs.size() == 1) return out;
  if (!results.unreliable.empty())
    return out + fmt::format("\nNo advice: {}.\n", results.unreliable);
  return out + fmt::format("\n# Recommended, among these runs:\n{}", format_toml(results));
}

}  // namespace sepia::simulate
