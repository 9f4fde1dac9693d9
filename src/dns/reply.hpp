#pragma once

// Reads the addresses from a raw DNS reply, for replies that c-ares refuses to interpret.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::dns {

struct AddressRecords {
  std::vector<IpAddress> addresses;
  Duration ttl = Duration::max();  // The least of all the records, aliases included.
};

// Returns the A and AAAA records in the answer section (RFC 1035, 4.1), or null if the reply is
// malformed. Names are skipped without a check: an alias may hold any bytes (RFC 2181, 11).
std::optional<AddressRecords> read_address_records(std::span<const std::uint8_t> reply);

}  // namespace sepia::dns
