// Formats counts, percentages, size ranges and notes for the table, the JSON and the report.

#include "figures.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/ranges.h>

#include "sepia/util/units.hpp"

namespace sepia::simulate {

std::string format_count(std::uint64_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t at = digits.size(); at > 3; at -= 3) digits.insert(at - 3, ",");
  return digits;
}

std::string format_percent(double share) {
  return fmt::format("{:.1f}%", 100 * share);
}

std::string format_share(const Results& results, std::uint64_t capacity) {
  const double percent = 100 * ratio(capacity, results.profile.unique_bytes);
  if (percent > 0 && percent < 0.001) return "<0.001%";
  return percent >= 99.5 ? fmt::format("{:.0f}%", percent) : fmt::format("{:.3g}%", percent);
}

std::string format_partition(const Run& run, std::size_t partition) {
  if (run.partitions.size() == 1) return "all sizes";
  const std::string lower = format_size(run.partitions[partition].lower_bound);
  if (partition + 1 == run.partitions.size()) return lower + " and up";
  const std::string upper = format_size(run.partitions[partition + 1].lower_bound);
  return partition == 0 ? "under " + upper : lower + " to " + upper;
}

std::vector<std::size_t> ascending_capacities(const Results& results) {
  std::vector<std::size_t> order(results.capacities.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t i) { return results.capacities[i]; });
  return order;
}

std::uint64_t logged_bytes(const Results& results) {
  std::uint64_t bytes = results.profile.replayed.bytes;
  for (const Volume& skipped : results.input.skipped) bytes += skipped.bytes;
  return bytes - results.input.skipped_as(SkipReason::out_of_range).bytes -
         results.input.skipped_as(SkipReason::background).bytes;
}

double coverage(const Results& results) {
  const std::uint64_t logged = logged_bytes(results);
  return logged == 0 ? 1 : ratio(results.profile.replayed.bytes, logged);
}

std::string format_part_of_whole(double share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return share > 0.999 && share < 1 ? ">99.9%" : format_percent(share);
}

std::vector<std::string> notes_on(const Results& results) {
  constexpr double kMany = 0.05;
  constexpr std::uint64_t kManyLines = 1000;
  const InputSummary& input = results.input;
  const Volume& replayed = results.profile.replayed;
  std::vector<std::string> notes;
  if (input.estimated_ranges.count > 0) {
    notes.push_back(fmt::format(
        "The figures are an estimate: the log does not say which bytes {} range requests were for, "
        "and they are {} of the replayed bytes. Each client is assumed to read a file once, from "
        "its "
        "start. Sepia's json log format has the ranges.",
        format_count(input.estimated_ranges.count),
        format_part_of_whole(ratio(input.estimated_ranges.bytes, replayed.bytes))));
  }
  const Volume& stripped = input.skipped_as(SkipReason::stripped_query);
  const double lost_lines = ratio(stripped.count, stripped.count + replayed.count);
  const double lost_bytes = ratio(stripped.bytes, stripped.bytes + replayed.bytes);
  if (stripped.count >= kManyLines || std::max(lost_lines, lost_bytes) >= kMany) {
    notes.push_back(fmt::format(
        "Stripped queries cost {} of the usable lines and {} of their bytes; {}.",
        format_part_of_whole(lost_lines), format_part_of_whole(lost_bytes), kHowToLogQueries));
  }
  if (!input.profiles.empty()) {
    notes.push_back(
        fmt::format("The figures assume that cache.profiles has {}, so that a file is stored once "
                    "whichever of the vendor's hosts or links it comes from.",
                    fmt::join(input.profiles, ", ")));
  }
  return notes;
}

}  // namespace sepia::simulate
