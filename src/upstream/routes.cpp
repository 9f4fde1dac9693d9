// Matches destinations against the lists that bypass the parent proxy.

#include "sepia/upstream/routes.hpp"

#include <algorithm>
#include <atomic>

namespace sepia::upstream {

Routes::Routes(Options options) : options_(std::move(options)), connector_(options_.ca_file) {
  for (const std::string& domain : options_.bypass_domains) bypass_.add(domain);
}

std::uint64_t Routes::next_generation() {
  static std::atomic<std::uint64_t> count = 0;
  return ++count;
}

bool Routes::uses_parent_for(std::string_view host) const {
  return options_.parent && !bypass_.contains(host);
}

bool Routes::bypasses_parent(const IpAddress& address) const {
  return any_contains(options_.bypass_networks, address);
}

std::optional<IpAddress> Routes::source_for(const IpAddress& destination) const {
  const auto found =
      std::ranges::find(options_.source_addresses, destination.is_v4(), &IpAddress::is_v4);
  return found == options_.source_addresses.end() ? std::nullopt : std::optional(*found);
}

}  // namespace sepia::upstream
