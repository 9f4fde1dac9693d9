// Counts each host's tunnels and clients, and ranks the hosts.

#include "tunnels.hpp"

#include <algorithm>
#include <tuple>

#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

namespace sepia::simulate {
namespace {

// In lower case, without a port or a final dot, and safe to print.
std::string host_name(std::string_view authority) {
  constexpr std::size_t kLongestName = 255;
  const std::size_t colon = authority.rfind(':');
  if (colon != std::string_view::npos && parse_unsigned(authority.substr(colon + 1))) {
    authority = authority.substr(0, colon);
  }
  if (authority.ends_with('.')) authority.remove_suffix(1);
  return printable(to_lower(authority.substr(0, kLongestName)));
}

}  // namespace

void TunnelCounter::add(const LogLine& connect) {
  if (connect.bytes == 0 || connect.status != 200 || connect.url.empty()) return;
  Totals& totals = by_host_[host_name(connect.url)];
  totals.tunnels.add(connect.bytes);
  totals.largest = std::max(totals.largest, connect.bytes);
  totals.clients.insert(hash64(connect.client));
}

std::vector<TunnelledHost> TunnelCounter::ranking() const {
  std::vector<TunnelledHost> hosts;
  hosts.reserve(by_host_.size());
  for (const auto& [host, totals] : by_host_) {
    hosts.push_back({.host = host,
                     .tunnels = totals.tunnels,
                     .clients = totals.clients.size(),
                     .most_saved = totals.tunnels.bytes - totals.largest});
  }
  std::ranges::sort(hosts, [](const TunnelledHost& a, const TunnelledHost& b) {
    return std::tie(b.most_saved, b.tunnels.bytes, a.host) <
           std::tie(a.most_saved, a.tunnels.bytes, b.host);
  });
  return hosts;
}

}  // namespace sepia::simulate
