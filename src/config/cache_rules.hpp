#pragma once

// Validation of [[cache.rules]], [[cache.mirrors]] and cache.profiles. Mirrors share cache keys, so
// a mirror rule must never match a host that a stranger could control.

#include "sepia/cache/options.hpp"

#include "types.hpp"

namespace sepia::config {

Type<std::string> mirror_name();
Type<std::string> mirror_prefix();
Type<std::string> mirror_domain();
Type<std::string> parameter_name();
Type<cache::Profile> profile_name();

// `given` is the value that `rules` were read from. These throw Error, with the place of the fault.
void check_url_rules(const std::vector<cache::UrlRule>& rules, const Value& given);
void check_mirror_rules(const std::vector<cache::MirrorRule>& rules, const Value& given);

}  // namespace sepia::config
