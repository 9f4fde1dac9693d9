// Counts traffic by host. Each row is guarded by a sequence lock, so the adding thread never waits
// for a reader.

#include "host_table.hpp"

#include <algorithm>

#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

namespace sepia::telemetry {

void HostTable::Row::assign(std::string_view host) {
  // Every store has release ordering, so a reader that sees one of them also sees the odd version.
  version.add(1);
  for (Counter* figure : {&requests, &origin_bytes, &tunnelled_bytes, &saved_bytes}) figure->set(0);
  name_size.store(static_cast<std::uint8_t>(host.size()), std::memory_order_release);
  for (std::size_t i = 0; i < host.size(); ++i) name[i].store(host[i], std::memory_order_release);
  version.add(1);
}

std::optional<HostCost> HostTable::Row::read() const {
  const std::uint64_t before = version.get();
  if (before == 0 || before % 2 == 1) return std::nullopt;
  const std::string host(name.begin(), name.begin() + name_size);
  HostCost cost{printable(host), requests.get(), origin_bytes.get(), tunnelled_bytes.get(),
                saved_bytes.get()};
  if (version.get() != before) return std::nullopt;
  return cost;
}

void HostTable::add(std::string_view host, const Traffic& traffic) {
  // Added for each request, so that one without a body also has weight.
  constexpr std::uint64_t kHeadBytes = 512;

  host = host.substr(0, kMaxName);
  const std::uint64_t hash = hash64(host, seed_);
  Set& set = sets_[hash % kSets];
  std::size_t way = std::ranges::find(set.hashes, hash) - set.hashes.begin();
  if (way == kWays) {
    way = std::ranges::min_element(set.weights) - set.weights.begin();
    set.hashes[way] = hash;
    set.rows[way].assign(host);
  }
  set.weights[way] +=
      kHeadBytes + traffic.origin_bytes + traffic.tunnelled_bytes + traffic.saved_bytes;
  Row& row = set.rows[way];
  row.requests.add(traffic.requests);
  row.origin_bytes.add(traffic.origin_bytes);
  row.tunnelled_bytes.add(traffic.tunnelled_bytes);
  row.saved_bytes.add(traffic.saved_bytes);
}

std::vector<HostCost> HostTable::read() const {
  std::vector<HostCost> hosts;
  for (const Set& set : sets_) {
    for (const Row& row : set.rows) {
      if (auto cost = row.read()) hosts.push_back(std::move(*cost));
    }
  }
  return hosts;
}

}  // namespace sepia::telemetry
