// Checks the settings, loads the trace and its pages, and performs the runs in parallel.

#include "sepia/simulate/simulation.hpp"

#include <algorithm>
#include <atomic>

#include "sepia/eviction/policy.hpp"
#include "sepia/eviction/subjects.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

#include "parallel.hpp"
#include "recommendation.hpp"

namespace sepia::simulate {
namespace {

template <typename T>
void drop_repeats(std::vector<T>& values) {
  std::vector<T> kept;
  for (const T& value : values) {
    if (std::ranges::find(kept, value) == kept.end()) kept.push_back(value);
  }
  values = std::move(kept);
}

void check_settings(const Settings& settings) {
  if (settings.policies.empty() || settings.capacities.empty()) {
    throw Error("a simulation needs a policy and a size");
  }
  if (settings.low_mark <= 0 || settings.low_mark > settings.high_mark || settings.high_mark > 1) {
    throw Error("the marks must be above 0% and at most 100%, with the low one not above the high");
  }
  const ReadOptions& reading = settings.reading;
  if (reading.from && reading.until && *reading.from >= *reading.until) {
    throw Error("the date range ends before it starts");
  }
  std::error_code ignored;
  if (!settings.pages.empty() && !std::filesystem::is_directory(settings.pages, ignored)) {
    throw Error("cannot read pages from {}: not a directory", printable(settings.pages.native()));
  }
}

// Makes each policy once, so that wrong options are refused before the logs are read.
bool any_policy_uses_pages(const Settings& settings) {
  bool uses_pages = false;
  eviction::Options options = settings.eviction;
  for (const std::string& policy : settings.policies) {
    options.policy = policy;
    uses_pages |= eviction::make_policy(options, kMiB)->uses_pages();
  }
  return uses_pages;
}

std::uint64_t warm_up_requests(const WarmUp& warm_up, const Trace& trace) {
  const std::vector<Trace::Request>& requests = trace.requests;
  std::uint64_t count = 0;
  if (const auto* percent = std::get_if<Percent>(&warm_up)) {
    count = percent->of(requests.size());
  } else if (const auto* span = std::get_if<Duration>(&warm_up)) {
    const Time end = requests.front().time + *span;
    count = std::ranges::lower_bound(requests, end, {}, &Trace::Request::time) - requests.begin();
  } else {
    count = std::get<std::uint64_t>(warm_up);
  }
  if (count >= requests.size()) {
    throw Error("the warm-up takes all {} requests, and leaves none to count", requests.size());
  }
  return count;
}

std::vector<std::uint64_t> capacities_in_bytes(const Settings& settings, const Trace& trace) {
  std::vector<std::uint64_t> capacities;
  for (const Capacity& capacity : settings.capacities) {
    const auto* percent = std::get_if<Percent>(&capacity);
    capacities.push_back(percent != nullptr ? percent->of(trace.unique_bytes)
                                            : std::get<std::uint64_t>(capacity));
  }
  drop_repeats(capacities);
  return capacities;
}

Pages load_pages(const Trace& trace, Results& results, const Progress& progress) {
  const Settings& settings = results.settings;
  Pages pages = read_pages(trace, settings.pages, settings.analysis, settings.jobs, progress);
  if (settings.shuffle_pages) pages.shuffle(settings.eviction.seed);
  results.pages_analysed = pages.analysed;
  results.pages_failed = pages.failed;
  if (pages.analysed + pages.failed == 0) {
    results.input.warnings.push_back(
        fmt::format("no requested page is in {}, which should be laid out as DIR/host/path",
                    printable(settings.pages.native())));
  }
  return pages;
}

// Warns if the subjects file matches no URL. A mistake in it, such as swapped columns, would
// otherwise go unnoticed.
void check_subjects(const Trace& trace, Results& results) {
  const auto& subjects = results.settings.eviction.subjects;
  const auto is_named = [&](const std::string& url) { return subjects->find(url).has_value(); };
  if (!subjects || std::ranges::any_of(trace.urls, is_named)) return;
  results.input.warnings.push_back(
      fmt::format("{} names no requested URL; each line should be a URL or the start of one, "
                  "unquoted, then a tab and a subject",
                  printable(results.settings.subjects_file)));
}

// Names each host's profile, and keeps the tunnelled hosts that are worth showing: the first few,
// and the first few more that have a profile.
void select_tunnelled_hosts(Results& results) {
  constexpr std::size_t kHostsShown = 10;
  const auto& profile_of_host = results.settings.profile_of_host;
  std::vector<TunnelledHost> shown;
  for (TunnelledHost& host : results.input.tunnelled_hosts) {
    const HostProfile profile = profile_of_host ? profile_of_host(host.host) : HostProfile();
    if (profile.never_decrypt) continue;
    if (shown.size() >= (profile.name.empty() ? kHostsShown : 2 * kHostsShown)) continue;
    host.profile = profile.name;
    shown.push_back(std::move(host));
  }
  results.input.tunnelled_hosts = std::move(shown);
}

void make_runs(const Trace& trace, const Pages& pages, Results& results, const Progress& progress) {
  const Settings& settings = results.settings;
  const std::size_t sizes = results.capacities.size();
  results.runs.resize(settings.policies.size() * sizes);
  std::atomic<std::uint64_t> done = 0;
  const auto advance = [&](std::size_t requests) {
    progress("Replaying", ratio(done += requests, results.runs.size() * trace.requests.size()));
  };
  parallel_for(results.runs.size(), settings.jobs, [&](std::size_t i, unsigned /*worker*/) {
    ReplayOptions options{.eviction = settings.eviction,
                          .capacity = results.capacities[i % sizes],
                          .high_mark = settings.high_mark,
                          .low_mark = settings.low_mark,
                          .overhead = settings.overhead,
                          .warm_up = results.warm_up};
    options.eviction.policy = settings.policies[i / sizes];
    results.runs[i] = replay(trace, pages, options, advance);
  });
}

}  // namespace

Results simulate(Settings settings, const Progress& progress) {
  check_settings(settings);
  drop_repeats(settings.policies);
  settings.jobs = std::max(settings.jobs, 1U);
  if (const std::string& file = settings.subjects_file; !file.empty()) {
    settings.eviction.subjects = std::make_shared<const eviction::SubjectTable>(
        eviction::SubjectTable::parse(read_text(file), printable(file)));
  }
  const bool needs_pages = any_policy_uses_pages(settings) && !settings.pages.empty();

  const Trace trace = read_logs(settings.logs, settings.reading, progress);
  Results results{.input = trace.input,
                  .warm_up = warm_up_requests(settings.warm_up, trace),
                  .capacities = capacities_in_bytes(settings, trace)};
  results.settings = std::move(settings);
  check_subjects(trace, results);
  select_tunnelled_hosts(results);
  results.profile = profile_of(trace, results.warm_up);
  results.overlaps = objective_overlap(trace, results.capacities);
  make_runs(trace, needs_pages ? load_pages(trace, results, progress) : Pages(), results, progress);
  results.recommended = recommend(results);
  results.unreliable = why_unreliable(results);
  return results;
}

}  // namespace sepia::simulate
