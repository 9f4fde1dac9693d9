#pragma once

// The asynchronous, caching DNS resolver that all I/O threads share.

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "sepia/dns/options.hpp"

namespace sepia::dns {

struct Resolution {
  enum class Status { found, not_found, failed, timed_out };
  Status status = Status::failed;
  std::vector<IpAddress> addresses;
};
using ResolutionPtr = std::shared_ptr<const Resolution>;

// Turns host names into addresses, with c-ares on a thread of its own. Answers are kept for their
// TTL, and concurrent lookups of one name share a query. Changes to resolv.conf and to the hosts
// file take effect within about a second. Thread-safe.
class Resolver {
 public:
  // Throws Error if c-ares cannot be set up. `clock` ages the answers.
  static std::unique_ptr<Resolver> create(const Options& options, const Clock& clock);
  // Lookups still under way never get their callback.
  virtual ~Resolver() = default;

  // The answer if it takes no query: an IP literal, the hosts file, or the cache. Otherwise null.
  virtual ResolutionPtr known(std::string_view host) = 0;
  // `done` runs once, within the DNS timeout, on the resolver's thread or inside the call.
  virtual void resolve(std::string_view host, std::function<void(ResolutionPtr)> done) = 0;

  // False while no name server gives a usable answer. It turns false when a lookup fails and a
  // probe for the DNS root fails too, so one broken domain does not count. The probe is then
  // repeated, so it turns true again without any new lookup. Never blocks.
  virtual bool is_working() const = 0;
};

}  // namespace sepia::dns
