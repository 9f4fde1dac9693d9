// Formats counts, percentages and size ranges for the table and the report.

#include "figures.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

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
  const double percent = 100 * ratio(capacity, results.profile.objects.volume.bytes);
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
  return bytes - results.input.skipped_as(SkipReason::out_of_range).bytes;
}

}  // namespace sepia::simulate
