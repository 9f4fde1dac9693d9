// Evaluates the access rules, the port lists, and the protection of the proxy's own machine.

#include "sepia/acl/access_policy.hpp"

#include <algorithm>
#include <memory>

namespace sepia::acl {
namespace {

std::vector<Network> networks(std::initializer_list<std::string_view> texts) {
  std::vector<Network> parsed;
  for (const std::string_view text : texts) parsed.push_back(*Network::parse(text));
  return parsed;
}

bool has_port(const std::vector<PortRange>& ranges, std::uint16_t port) {
  return std::ranges::any_of(ranges,
                             [&](PortRange r) { return r.first <= port && port <= r.last; });
}

bool has_name(const std::vector<std::string>& names, std::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

}  // namespace

bool LocalHost::is_local(const IpAddress& address) const {
  // ::/96 has the unspecified and loopback addresses, and the IPv4-compatible forms.
  static const auto kLocal =
      networks({"127.0.0.0/8", "0.0.0.0/8", "169.254.0.0/16", "::/96", "fe80::/10"});
  return any_contains(kLocal, address) || std::ranges::find(addresses, address) != addresses.end();
}

AccessPolicy::AccessPolicy(const Options& options)
    : clients_(options.allow),
      safe_ports_(options.safe_ports),
      connect_ports_(options.connect_ports) {
  if (std::ranges::none_of(clients_, &IpAddress::is_loopback, &Network::base)) {
    std::ranges::copy(networks({"127.0.0.0/8", "::1"}), std::back_inserter(clients_));
  }
  for (const AccessRule& conditions : options.rules) {
    Rule& rule = rules_.emplace_back(Rule{conditions});
    // An empty file is a list that matches nothing, not the absence of a condition.
    if (conditions.domains.empty() && conditions.domains_file.empty()) continue;
    rule.domains.emplace();
    for (const std::string& domain : conditions.domains) rule.domains->add(domain);
    if (!conditions.domains_file.empty()) rule.domains->add_file(conditions.domains_file);
  }
}

bool AccessPolicy::allows_client(const IpAddress& client) const {
  return any_contains(clients_, client);
}

bool AccessPolicy::Rule::applies_by_name(const Request& request) const {
  return (conditions.clients.empty() || any_contains(conditions.clients, request.client)) &&
         (conditions.users.empty() || has_name(conditions.users, request.user)) &&
         (conditions.ports.empty() || has_port(conditions.ports, request.port)) &&
         (conditions.methods.empty() || has_name(conditions.methods, request.method)) &&
         (!domains || domains->contains(request.host));
}

std::optional<Denial> AccessPolicy::check_request(const Request& request) const {
  if (request.method == "CONNECT" || request.in_tunnel) {
    if (!has_port(connect_ports_, request.port)) return Denial::connect_port;
  } else if (!has_port(safe_ports_, request.port)) {
    return Denial::unsafe_port;
  }
  for (const Rule& rule : rules_) {
    if (!rule.applies_by_name(request)) continue;
    if (rule.conditions.allow || !rule.conditions.networks.empty()) break;
    return Denial::rule;
  }
  return std::nullopt;
}

std::optional<Denial> AccessPolicy::check_address(const Request& request,
                                                  const std::optional<IpAddress>& address,
                                                  const LocalHost& local) const {
  for (const Rule& rule : rules_) {
    const auto& wanted = rule.conditions.networks;
    if (!wanted.empty() && !(address && any_contains(wanted, *address))) continue;
    if (!rule.applies_by_name(request)) continue;
    if (!rule.conditions.allow) return Denial::rule;
    break;
  }
  const bool to_admin_port = request.port == local.admin_port;
  if (request.client.is_loopback() && !to_admin_port) return std::nullopt;
  // A parent on this machine could resolve an unknown name to the admin listener.
  if (address ? !local.is_local(*address) : !to_admin_port) return std::nullopt;
  return to_admin_port ? Denial::admin_listener : Denial::local_destination;
}

}  // namespace sepia::acl
