// Chooses which table files to delete or rewrite next. It does no I/O.

#include "disk/reclaim_plan.hpp"

#include <algorithm>

namespace sepia::store {
namespace {

using Families = std::vector<std::vector<Segment>>;

constexpr std::size_t kMaxMergedFiles = 32;
// A rewrite that frees less than this per byte copied is not worth the writes.
constexpr double kLeastGain = 0.1;

// Neighbouring files, and what they would become.
struct Run {
  std::size_t family = 0;
  std::size_t start = 0;
  std::size_t count = 0;
  std::uint64_t bytes = 0;
  std::uint64_t rewritten_bytes = kFileOverhead;
  std::uint64_t live_chunks = 0;
};

ReclaimStep step_for(ReclaimStep::Action action, const Families& families, const Run& run) {
  ReclaimStep step{action, static_cast<Family>(run.family)};
  for (std::size_t i = 0; i < run.count; ++i) {
    step.files.push_back(families[run.family][run.start + i].file);
  }
  return step;
}

std::optional<Run> dead_run(const Families& families) {
  for (std::size_t family = 0; family < families.size(); ++family) {
    const auto& segments = families[family];
    const auto first = std::ranges::find(segments, 0U, &Segment::live);
    const auto last = std::find_if(first, segments.end(), [](auto& s) { return s.live != 0; });
    if (first != last) {
      return Run{family, static_cast<std::size_t>(first - segments.begin()),
                 static_cast<std::size_t>(last - first)};
    }
  }
  return std::nullopt;
}

// The run with the highest `gain` per byte copied, if that is above `least`.
template <typename Gain>
std::optional<Run> best_run(const Families& families, const DiskLimits& limits, double least,
                            Gain gain) {
  std::uint64_t objects = 0;
  for (const Segment& segment : families[kRecords]) objects += segment.live_chunks;
  const std::uint64_t max_chunks = max_chunks_per_file(objects);

  std::optional<Run> best;
  for (std::size_t family = 0; family < families.size(); ++family) {
    const auto& segments = families[family];
    for (std::size_t start = 0; start < segments.size(); ++start) {
      Run run{family, start};
      while (run.count < kMaxMergedFiles && start + run.count < segments.size()) {
        const Segment& next = segments[start + run.count++];
        run.bytes += next.file.bytes;
        run.rewritten_bytes += next.live;
        run.live_chunks += next.live_chunks;
        if (run.count > 1 &&
            (run.rewritten_bytes > limits.merged_file_bytes || run.live_chunks > max_chunks)) {
          break;
        }
        const double score = gain(run) / static_cast<double>(run.rewritten_bytes);
        if (score > least) {
          least = score;
          best = run;
        }
      }
    }
  }
  return best;
}

}  // namespace

std::optional<ReclaimStep> plan_reclaim(const Families& families, std::uint64_t disk_bytes,
                                        const DiskLimits& limits) {
  if (const auto run = dead_run(families)) {
    return step_for(ReclaimStep::Action::drop, families, *run);
  }

  std::optional<Run> run;
  if (disk_bytes > limits.reclaim_above) {
    // In a tiny cache the fixed files take much of the room for dead chunks, and copying is cheap.
    const double least = limits.budget < 4 * kMiB ? 0 : kLeastGain;
    run = best_run(families, limits, least, [](const Run& r) {
      return static_cast<double>(r.bytes) - static_cast<double>(r.rewritten_bytes);
    });
  }
  std::size_t files = 0;
  for (const auto& segments : families) files += segments.size();
  if (!run && files > limits.max_files) {
    run = best_run(families, limits, 0,
                   [](const Run& r) { return static_cast<double>(r.count - 1); });
  }
  if (!run) return std::nullopt;
  return step_for(ReclaimStep::Action::rewrite, families, *run);
}

}  // namespace sepia::store
