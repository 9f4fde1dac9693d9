#pragma once

// Decides which clients may use the proxy, and which destinations they may reach.

#include <optional>
#include <string_view>
#include <vector>

#include "sepia/acl/options.hpp"
#include "sepia/util/domain_set.hpp"

namespace sepia::acl {

// The facts about a request that the access rules can test.
struct Request {
  IpAddress client;
  std::string_view user;
  std::string_view method;
  std::string_view host;
  std::uint16_t port = 0;
  // The request came inside an intercepted CONNECT, so the CONNECT ports apply to it.
  bool in_tunnel = false;
};

// The facts about the proxy's own machine that the rules need.
struct LocalHost {
  std::vector<IpAddress> addresses;  // The addresses of its network interfaces.
  std::optional<std::uint16_t> admin_port;

  // Whether the address is loopback, unspecified, link-local, or one of `addresses`.
  bool is_local(const IpAddress& address) const;
};

enum class Denial { unsafe_port, connect_port, rule, local_destination, admin_listener };

// The compiled access rules. Immutable, and its checks do no I/O.
class AccessPolicy {
 public:
  // Reads the rules' domain files. Throws Error.
  explicit AccessPolicy(const Options& options);

  bool allows_client(const IpAddress& client) const;

  // The checks that can be made before the destination is resolved. Returns null if they pass.
  std::optional<Denial> check_request(const Request& request) const;
  // The final check, for a request that passed check_request(). Make it for every address that the
  // response might come from, whether through a new or pooled connection, a running fill or the
  // store. `address` is null if only a parent proxy can resolve the name.
  std::optional<Denial> check_address(const Request& request,
                                      const std::optional<IpAddress>& address,
                                      const LocalHost& local) const;

 private:
  struct Rule {
    AccessRule conditions;
    std::optional<DomainSet> domains;

    // Whether the request meets every condition other than the destination networks.
    bool applies_by_name(const Request& request) const;
  };

  std::vector<Network> clients_;
  std::vector<PortRange> safe_ports_;
  std::vector<PortRange> connect_ports_;
  std::vector<Rule> rules_;
};

}  // namespace sepia::acl
