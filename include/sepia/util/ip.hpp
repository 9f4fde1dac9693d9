#pragma once

// Value types for IP addresses, networks and socket endpoints, with parsing and formatting.

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

struct sockaddr;

namespace sepia {

// An IPv4 or IPv6 address. IPv4 is held in its mapped form, so that 127.0.0.1 and
// ::ffff:127.0.0.1 are one value and no rule can tell them apart.
class IpAddress {
 public:
  using Octets = std::array<std::uint8_t, 16>;

  IpAddress() = default;  // ::
  explicit IpAddress(const Octets& octets) : octets_(octets) {}
  static IpAddress from_v4(std::uint32_t host_order);
  // Null for a null pointer, or a family other than IPv4 and IPv6.
  static std::optional<IpAddress> from_sockaddr(const sockaddr* address);
  // Dotted decimal, or IPv6 without brackets.
  static std::optional<IpAddress> parse(std::string_view text);

  // Parses a URL's host, if it is an address. Unlike parse(), this accepts brackets, a final dot,
  // and the legacy IPv4 notations that browsers and resolvers accept, such as 127.1 and 0x7f000001.
  static std::optional<IpAddress> from_host(std::string_view host);

  const Octets& octets() const { return octets_; }
  bool is_v4() const;
  // In host order. Requires is_v4().
  std::uint32_t v4() const;
  bool is_loopback() const;
  // The address with all but its first `bits` bits cleared. For IPv4, `bits` is at most 32.
  IpAddress masked(unsigned bits) const;
  std::string to_string() const;

  auto operator<=>(const IpAddress&) const = default;

 private:
  Octets octets_{};
};

struct Network {
  IpAddress base;
  unsigned bits = 0;

  // "10.0.0.0/8", "fc00::/7", or a single address.
  static std::optional<Network> parse(std::string_view text);
  bool contains(const IpAddress& address) const;
  std::string to_string() const;
  bool operator==(const Network&) const = default;
};

bool any_contains(std::span<const Network> networks, const IpAddress& address);

// The addresses of this machine's network interfaces. Empty if they cannot be listed.
std::vector<IpAddress> interface_addresses();

struct Endpoint {
  IpAddress address;
  std::uint16_t port = 0;

  // "127.0.0.1:3128" or "[::1]:3128".
  static std::optional<Endpoint> parse(std::string_view text);
  std::string to_string() const;
  auto operator<=>(const Endpoint&) const = default;
};

}  // namespace sepia
