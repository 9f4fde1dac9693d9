#pragma once

// The simulator's entry point: reads logs, and replays them for every policy at every capacity.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "sepia/eviction/options.hpp"
#include "sepia/semantics/analyzer.hpp"
#include "sepia/simulate/arguments.hpp"
#include "sepia/simulate/profile.hpp"
#include "sepia/simulate/replay.hpp"
#include "sepia/simulate/trace.hpp"

namespace sepia::simulate {

// What the proxy's built-in download profiles say of one host.
struct HostProfile {
  std::string name;            // Empty if no profile covers the host.
  bool never_decrypt = false;  // Its clients refuse a certificate other than the vendor's.
};

struct Settings {
  std::vector<std::string> logs;
  ReadOptions reading;

  // Each policy runs at each capacity. Neither list may be empty.
  std::vector<std::string> policies;
  std::vector<Capacity> capacities;
  // Its `policy` and `subjects` are ignored; they come from `policies` and `subjects_file`.
  eviction::Options eviction;
  std::string subjects_file;

  std::filesystem::path pages;  // Empty for none.
  bool shuffle_pages = false;
  semantics::Options analysis;

  WarmUp warm_up;
  double high_mark = 1;
  double low_mark = 1;
  std::uint32_t overhead = 0;
  unsigned jobs = 1;

  std::function<HostProfile(std::string_view host)> profile_of_host;  // May be empty.
};

struct Results {
  Settings settings;
  InputSummary input;
  Profile profile;
  std::uint64_t pages_analysed = 0;
  std::uint64_t pages_failed = 0;
  std::uint64_t warm_up = 0;
  std::vector<std::uint64_t> capacities;  // As given, without repeats.
  std::vector<double> overlaps;           // objective_overlap() at each.
  std::vector<Run> runs;                  // By policy, then by capacity.
  std::size_t recommended = 0;            // Index into `runs`.

  std::string unreliable;  // Why that run is no basis for advice. Empty if it is one.

  const Run& run(std::size_t policy, std::size_t capacity) const {
    return runs.at(policy * capacities.size() + capacity);
  }
};

// Reads the logs and performs every run. Apart from CPU times, the results depend only on the
// settings and the files. Throws Error for wrong settings, before any log is read, and for wrong
// input.
Results simulate(Settings settings, const Progress& progress = no_progress);

}  // namespace sepia::simulate
