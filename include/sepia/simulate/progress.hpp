#pragma once

// The callback through which a simulation reports its progress.

#include <functional>
#include <string_view>

namespace sepia::simulate {

// `done` runs from 0 to 1, and is below zero if the stage's length is unknown. It may be called
// from several threads at once.
using Progress = std::function<void(std::string_view stage, double done)>;

inline void no_progress(std::string_view /*stage*/, double /*done*/) {}

}  // namespace sepia::simulate
