#pragma once

// Reads the hosts file into a table. c-ares is not used for this: version 1.18 cannot be given
// another file than /etc/hosts, and reads that again for every lookup.

#include <filesystem>
#include <optional>
#include <string>
#include <unordered_map>

#include "sepia/dns/resolver.hpp"
#include "sepia/util/hash.hpp"

namespace sepia::dns {

using HostTable = std::unordered_map<std::string, ResolutionPtr, StringHash, std::equal_to<>>;

// Names are in lower case. Malformed lines are skipped, as the C library skips them. A missing file
// gives an empty table. Returns null if the file could not be read, which may be temporary.
std::optional<HostTable> read_hosts_file(const std::filesystem::path& path);

}  // namespace sepia::dns
