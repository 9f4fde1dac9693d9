#pragma once

// Signs and caches certificates for intercepted hosts, and accepts TLS connections from clients.

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "sepia/tls/authority.hpp"
#include "sepia/tls/channel.hpp"

namespace sepia::tls {

struct Issued {
  LeafPtr leaf;
  std::string failure;  // The reason, if `leaf` is null.
};

struct IssuerLimits {
  std::size_t cached = 1024;   // Certificates; the least recently used goes first.
  std::size_t waiting = 4096;  // Calls of issue() that have not been answered.
};

// The proxy as a TLS server. Signs certificates on a thread that starts with the first, and keeps
// each for half of its lifetime. Thread-safe, and never blocks.
class Issuer {
 public:
  Issuer(Authority authority, const Clock& clock, IssuerLimits limits = {});
  ~Issuer();

  // The cached certificate for `host`. Null if one must be signed, which issue() does.
  LeafPtr cached(std::string_view host);
  // Calls for one host share a signature. `done` runs on the issuer's thread or inside the call,
  // and not at all if the issuer is destroyed first.
  void issue(std::string_view host, std::function<void(Issued)> done);

  // A server-side channel that presents `leaf`, and refuses a client that names another host.
  std::unique_ptr<Channel> accept(const Leaf& leaf) const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::tls
