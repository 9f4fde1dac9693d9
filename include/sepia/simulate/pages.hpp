#pragma once

// Summaries of a trace's HTML pages, read from a local mirror, for the policies that use content.

#include <cstdint>
#include <filesystem>
#include <memory>
#include <vector>

#include "sepia/eviction/policy.hpp"
#include "sepia/semantics/analyzer.hpp"
#include "sepia/simulate/trace.hpp"

namespace sepia::simulate {

// The summaries of a trace's HTML pages.
struct Pages {
  // By URL number; null for what is not a page. Empty if no pages were read.
  std::vector<std::unique_ptr<const eviction::Page>> by_url;
  std::uint64_t analysed = 0;
  std::uint64_t failed = 0;

  const eviction::Page* find(std::uint32_t url) const {
    return by_url.empty() ? nullptr : by_url[url].get();
  }
  // Reassigns the summaries among the pages at random. This is the control when measuring what
  // content is worth.
  void shuffle(std::uint64_t seed);
};

// Analyses each URL's file under `directory`/host/path, as the proxy would, in `jobs` child
// processes.
Pages read_pages(const Trace& trace, const std::filesystem::path& directory,
                 const semantics::Options& options, unsigned jobs,
                 const Progress& progress = no_progress);

}  // namespace sepia::simulate
