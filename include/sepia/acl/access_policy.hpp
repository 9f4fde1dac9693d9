#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "sepia/acl/options.hpp"
#include "sepia/util/domain_set.hpp"

namespace sepia::acl {

// Who asks for what.
struct Request {
  IpAddress client;
  std::string_view user;
  std::string_view method;
  std::string_view host;
  std::uint16_t port = 0;
  bool in_tunnel = false;  // Inside an intercepted CONNECT, whose list of ports then applies.
};

// What the rules need to know of this machine.
struct LocalHost {
  std::vector<IpAddress> addresses;  // Of its interfaces.
  std::optional<std::uint16_t> admin_port;

  // Loopback, unspecified, link-local, or one of `addresses`.
  bool is_local(const IpAddress& address) const;
};

enum class Denial { unsafe_port, connect_port, rule, local_destination, admin_listener };

// The access rules, as pure functions. Immutable.
class AccessPolicy {
 public:
  // Reads the rules' domain files. Throws Error.
  explicit AccessPolicy(const Options& options);

  bool allows_client(const IpAddress& client) const;

  // What can be denied before the destination is resolved.
  std::optional<Denial> check_request(const Request& request) const;
  // The last word, for a request that passed check_request(). It applies to every address that
  // the response might come from: by a new or pooled connection, a running fill or the store.
  // `address` is null where only a parent can resolve the name.
  std::optional<Denial> check_address(const Request& request,
                                      const std::optional<IpAddress>& address,
                                      const LocalHost& local) const;

 private:
  struct Rule {
    AccessRule conditions;
    std::optional<DomainSet> domains;

    // All conditions but the one on destination networks.
    bool applies_by_name(const Request& request) const;
  };

  std::vector<Network> clients_;
  std::vector<PortRange> safe_ports_;
  std::vector<PortRange> connect_ports_;
  std::vector<Rule> rules_;
};

}  // namespace sepia::acl
