#pragma once

// Validation of [[cache.mirrors]] rules. Mirrors share cache keys, so a rule must never match a
// host that it does not list.

#include "sepia/cache/options.hpp"

#include "types.hpp"

namespace sepia::config {

Type<std::string> mirror_name();
Type<std::string> mirror_prefix();
Type<std::string> parameter_name();

// `given` is the value that `rules` were read from. Throws Error, with the place of the fault.
void check_mirror_rules(const std::vector<cache::MirrorRule>& rules, const Value& given);

}  // namespace sepia::config
