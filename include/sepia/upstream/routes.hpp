#pragma once

// Decides whether a destination is reached through the parent proxy, and from which source address.

#include <optional>
#include <string_view>

#include "sepia/tls/connector.hpp"
#include "sepia/upstream/options.hpp"
#include "sepia/util/domain_set.hpp"

namespace sepia::upstream {

// The options in force, ready for use. Immutable, and replaced as a whole on a reload.
class Routes {
 public:
  // Reads the file of roots. Throws Error.
  explicit Routes(Options options);

  const Options& options() const { return options_; }
  // Whether the parent handles this host, as far as its name tells.
  bool uses_parent_for(std::string_view host) const;
  bool bypasses_parent(const IpAddress& address) const;
  std::optional<IpAddress> source_for(const IpAddress& destination) const;
  const tls::Connector& connector() const { return connector_; }
  // Changes with each reload. Pool keys include it, because a reload may change roots and routes.
  std::uint64_t generation() const { return generation_; }

 private:
  static std::uint64_t next_generation();

  Options options_;
  DomainSet bypass_;
  tls::Connector connector_;
  std::uint64_t generation_ = next_generation();
};

}  // namespace sepia::upstream
