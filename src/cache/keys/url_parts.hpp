#pragma once

// Recognises the signatures in a URL's query and the digest in its path. Here a query is either
// empty or starts with "?".

#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace sepia::cache {

// Removes the named parameters. Returns null if one of them holds a semicolon, which some servers
// read as the start of another parameter.
std::optional<std::string> without_parameters(std::string_view query,
                                              std::span<const std::string> names);

// Removes the parameters of each signing scheme whose whole set is present, and keeps all others in
// their order. `own_scheme` is one more such set, and may be empty. Returns null if the query is
// not signed, or if servers might read its signature in different ways.
std::optional<std::string> without_signature(std::string_view query,
                                             std::span<const std::string> own_scheme);

// The 32 bytes of the SHA-256 that a path names as its content's. Empty if it names none.
std::string digest_in(std::string_view path);

}  // namespace sepia::cache
