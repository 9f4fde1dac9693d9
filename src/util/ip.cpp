// Parses, formats and compares IP addresses, and lists those of the machine's interfaces.

#include "sepia/util/ip.hpp"

#include <algorithm>
#include <cstring>
#include <memory>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <ifaddrs.h>

#include "sepia/util/text.hpp"

namespace sepia {
namespace {

constexpr std::array<std::uint8_t, 12> kMappedPrefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr unsigned kMappedBits = 96;

}  // namespace

IpAddress IpAddress::from_v4(std::uint32_t host_order) {
  Octets octets{};
  std::ranges::copy(kMappedPrefix, octets.begin());
  const std::uint32_t wire = htonl(host_order);
  std::memcpy(&octets[kMappedPrefix.size()], &wire, sizeof wire);
  return IpAddress(octets);
}

std::optional<IpAddress> IpAddress::from_sockaddr(const sockaddr* address) {
  if (address == nullptr) return std::nullopt;
  if (address->sa_family == AF_INET) {
    return from_v4(ntohl(reinterpret_cast<const sockaddr_in*>(address)->sin_addr.s_addr));
  }
  if (address->sa_family != AF_INET6) return std::nullopt;
  return IpAddress(
      std::to_array(reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr.s6_addr));
}

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  std::array<char, INET6_ADDRSTRLEN> terminated{};
  if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) {
    return std::nullopt;
  }
  std::ranges::copy(text, terminated.begin());
  if (in_addr v4{}; ::inet_pton(AF_INET, terminated.data(), &v4) == 1) {
    return from_v4(ntohl(v4.s_addr));
  }
  if (Octets v6{}; ::inet_pton(AF_INET6, terminated.data(), v6.data()) == 1) return IpAddress(v6);
  return std::nullopt;
}

std::optional<IpAddress> IpAddress::from_host(std::string_view host) {
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.find(':') != std::string_view::npos) return parse(host);
  if (host.ends_with('.')) host.remove_suffix(1);

  // inet_aton() ignores whatever follows a space, so the characters are checked first.
  const auto numeric = [](char c) { return hex_value(c) >= 0 || c == '.' || to_lower(c) == 'x'; };
  if (host.empty() || !is_digit(host.front()) || !std::ranges::all_of(host, numeric)) {
    return std::nullopt;
  }
  in_addr address{};
  if (::inet_aton(std::string(host).c_str(), &address) == 0) return std::nullopt;
  return from_v4(ntohl(address.s_addr));
}

bool IpAddress::is_v4() const {
  return std::equal(kMappedPrefix.begin(), kMappedPrefix.end(), octets_.begin());
}

std::uint32_t IpAddress::v4() const {
  std::uint32_t wire = 0;
  std::memcpy(&wire, &octets_[kMappedPrefix.size()], sizeof wire);
  return ntohl(wire);
}

bool IpAddress::is_loopback() const {
  constexpr Octets kLoopback{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
  return is_v4() ? v4() >> 24 == 127 : octets_ == kLoopback;
}

IpAddress IpAddress::masked(unsigned bits) const {
  if (is_v4()) bits += kMappedBits;
  Octets octets = octets_;
  for (std::size_t i = bits / 8; i < octets.size(); ++i) {
    octets[i] &= static_cast<std::uint8_t>(i == bits / 8 ? 0xff00 >> (bits % 8) : 0);
  }
  return IpAddress(octets);
}

std::string IpAddress::to_string() const {
  if (is_v4())
    return fmt::format("{}.{}.{}.{}", octets_[12], octets_[13], octets_[14], octets_[15]);
  std::array<char, INET6_ADDRSTRLEN> text{};
  return ::inet_ntop(AF_INET6, octets_.data(), text.data(), text.size());
}

std::optional<Network> Network::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto address = IpAddress::parse(text.substr(0, slash));
  if (!address) return std::nullopt;
  const unsigned width = address->is_v4() ? 32 : 128;
  if (slash == std::string_view::npos) return Network{*address, width};
  const auto bits = parse_unsigned(text.substr(slash + 1));
  if (!bits || *bits > width) return std::nullopt;
  return Network{address->masked(static_cast<unsigned>(*bits)), static_cast<unsigned>(*bits)};
}

bool Network::contains(const IpAddress& address) const {
  return address.is_v4() == base.is_v4() && address.masked(bits) == base;
}

std::string Network::to_string() const {
  return fmt::format("{}/{}", base.to_string(), bits);
}

bool any_contains(std::span<const Network> networks, const IpAddress& address) {
  return std::ranges::any_of(networks, [&](const Network& one) { return one.contains(address); });
}

std::vector<IpAddress> interface_addresses() {
  ifaddrs* first = nullptr;
  if (::getifaddrs(&first) != 0) return {};
  const std::unique_ptr<ifaddrs, decltype(&::freeifaddrs)> owned(first, ::freeifaddrs);
  std::vector<IpAddress> found;
  for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
    if (const auto address = IpAddress::from_sockaddr(entry->ifa_addr)) found.push_back(*address);
  }
  return found;
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (bracketed != (host.find(':') != std::string_view::npos)) return std::nullopt;
  const auto address = IpAddress::parse(host);
  const auto port = parse_unsigned(text.substr(colon + 1));
  if (!address || !port || *port > UINT16_MAX) return std::nullopt;
  return Endpoint{*address, static_cast<std::uint16_t>(*port)};
}

std::string Endpoint::to_string() const {
  return address.is_v4() ? fmt::format("{}:{}", address.to_string(), port)
                         : fmt::format("[{}]:{}", address.to_string(), port);
}

}  // namespace sepia
