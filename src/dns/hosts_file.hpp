#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <unordered_map>

#include "sepia/dns/resolver.hpp"
#include "sepia/util/hash.hpp"

namespace sepia::dns {

using HostTable = std::unordered_map<std::string, ResolutionPtr, StringHash, std::equal_to<>>;

// Names are in lower case. Like the C library, it skips lines that it cannot read. A missing file
// is empty; null means that the file could not be read, which may pass. This version of c-ares
// cannot be given another file, and would read its own anew for every lookup.
std::optional<HostTable> read_hosts_file(const std::filesystem::path& path);

}  // namespace sepia::dns
