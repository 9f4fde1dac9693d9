#pragma once

// Hands a newly stored HTML page to the analyzer.

#include "core.hpp"

namespace sepia::cache {

// Queues the analysis of `object`, which `fill` has just stored. The summary goes to the eviction
// manager and to Fill::on_summary. Returns null if pages are not analysed. Does not block.
std::shared_ptr<Analysis> analyse_page(Core& core, const store::ObjectPtr& object,
                                       const Fill& fill);

}  // namespace sepia::cache
