// Counts outcomes in one shard for each thread, and merges the shards into snapshots and time
// series.

#include "sepia/telemetry/metrics.hpp"

#include <algorithm>
#include <map>
#include <random>

#include "host_table.hpp"
#include "per_thread.hpp"
#include "reason_table.hpp"

namespace sepia::telemetry {
namespace {

constexpr std::array kTrafficFields{
    &Traffic::requests,        &Traffic::cache_requests, &Traffic::hits,
    &Traffic::body_bytes,      &Traffic::saved_bytes,    &Traffic::origin_bytes,
    &Traffic::tunnelled_bytes, &Traffic::delivered_bytes};

double share(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? 0 : std::min(1.0, static_cast<double>(part) / static_cast<double>(whole));
}

Traffic traffic_of(const Outcome& outcome) {
  const bool from_client = outcome.initiator == Initiator::client;
  Traffic traffic{.requests = from_client ? 1U : 0U};
  if (outcome.result == Result::tunnel) {
    traffic.tunnelled_bytes = outcome.origin_bytes + outcome.uploaded_bytes;
    return traffic;
  }
  traffic.origin_bytes = outcome.origin_bytes;
  if (from_client && outcome.result != Result::none && outcome.result != Result::denied) {
    traffic.cache_requests = 1;
    traffic.hits = is_hit(outcome.result) ? 1 : 0;
    traffic.body_bytes = outcome.body_bytes;
    traffic.saved_bytes = outcome.saved_bytes;
    traffic.delivered_bytes = outcome.failure.empty() ? outcome.body_bytes : 0;
  }
  return traffic;
}

// HTTP clients treat a status above 599 as a 5xx (RFC 9110, section 15).
std::size_t status_class(unsigned status) {
  return std::min<std::size_t>(status / 100, kStatusClasses.size() - 1);
}

template <std::size_t kSize>
void accumulate(std::array<std::uint64_t, kSize>& sums, const std::array<Counter, kSize>& parts) {
  for (std::size_t i = 0; i < kSize; ++i) sums[i] += parts[i].get();
}

// What one thread has counted.
struct alignas(kCacheLine) Shard {
  explicit Shard(std::uint64_t seed) : hosts(seed) {}

  void record(const Outcome& outcome) {
    const Traffic passed = traffic_of(outcome);
    for (std::size_t i = 0; i < traffic.size(); ++i) traffic[i].add(passed.*kTrafficFields[i]);
    by_initiator[static_cast<std::size_t>(outcome.initiator)].add(passed.origin_bytes);
    // Denied requests are left out, so that unauthorised clients cannot put names on the dashboard.
    if (!outcome.host.empty() && outcome.result != Result::denied) hosts.add(outcome.host, passed);
    if (outcome.initiator != Initiator::client) return;

    by_result[static_cast<std::size_t>(outcome.result)].add(1);
    by_status[status_class(outcome.status)].add(1);
    if (!outcome.failure.empty()) failures.add(outcome.failure, passed.origin_bytes);
    if (outcome.result == Result::tunnel) {
      tunnel_received.add(outcome.origin_bytes);
      tunnel_sent.add(outcome.uploaded_bytes);
    } else {
      record_exchange(outcome);
    }
  }

  void record_exchange(const Outcome& outcome) {
    sent.add(outcome.bytes_sent);
    uploaded.add(outcome.uploaded_bytes);
    if (outcome.collapsed) collapsed.add(1);
    if (!outcome.stored && !outcome.not_stored.empty()) {
      not_stored.add(outcome.not_stored, outcome.origin_bytes);
    }
    const std::int64_t elapsed = std::max<std::int64_t>(outcome.elapsed.count(), 0);
    std::size_t bucket = 0;
    while (bucket < Latency::kBoundsMs.size() && elapsed > Latency::kBoundsMs[bucket]) ++bucket;
    latency[bucket].add(1);
    latency_ms.add(elapsed);
  }

  void add_to(Totals& totals) const {
    for (std::size_t i = 0; i < traffic.size(); ++i) totals.*kTrafficFields[i] += traffic[i].get();
    accumulate(totals.requests_by_result, by_result);
    accumulate(totals.requests_by_status, by_status);
    accumulate(totals.origin_bytes_by_initiator, by_initiator);
    totals.collapsed_requests += collapsed.get();
    totals.bytes_sent += sent.get();
    totals.uploaded_bytes += uploaded.get();
    totals.tunnel_received_bytes += tunnel_received.get();
    totals.tunnel_sent_bytes += tunnel_sent.get();
  }

  std::array<Counter, kTrafficFields.size()> traffic;
  std::array<Counter, kResultCount> by_result;
  std::array<Counter, kStatusClasses.size()> by_status;
  std::array<Counter, kInitiatorCount> by_initiator;
  Counter collapsed, sent, uploaded, tunnel_received, tunnel_sent;
  Counter latency_ms;
  std::array<Counter, Latency::kBoundsMs.size() + 1> latency;
  // These wrap below zero when a thread closes what another opened.
  Counter connections, tunnels;
  ReasonTable not_stored, failures;
  HostTable hosts;
};

using Shards = std::vector<const Shard*>;

Totals totals_of(const Shards& shards) {
  Totals totals;
  for (const Shard* shard : shards) shard->add_to(totals);
  return totals;
}

std::uint64_t gauge_of(const Shards& shards, Counter Shard::* gauge) {
  std::uint64_t sum = 0;
  for (const Shard* shard : shards) sum += (shard->*gauge).get();
  return std::max<std::int64_t>(static_cast<std::int64_t>(sum), 0);
}

Latency latency_of(const Shards& shards) {
  Latency latency;
  for (const Shard* shard : shards) {
    accumulate(latency.counts, shard->latency);
    latency.sum += Duration(shard->latency_ms.get());
  }
  return latency;
}

template <typename Row, typename Before>
std::vector<Row> ranked(std::map<std::string, Row>& by_name, Before before) {
  std::vector<Row> rows;
  rows.reserve(by_name.size());
  for (auto& [name, row] : by_name) rows.push_back(std::move(row));
  std::ranges::sort(rows, before);
  return rows;
}

std::vector<Reason> reasons_of(const Shards& shards, ReasonTable Shard::* table) {
  std::map<std::string, Reason> merged;
  for (const Shard* shard : shards) {
    for (const Reason& part : (shard->*table).read()) {
      const auto [row, is_new] = merged.try_emplace(part.token, part);
      if (is_new) continue;
      row->second.requests += part.requests;
      row->second.bytes += part.bytes;
    }
  }
  return ranked(merged, [](const Reason& a, const Reason& b) {
    return a.requests != b.requests ? a.requests > b.requests : a.token < b.token;
  });
}

std::vector<HostCost> hosts_of(const Shards& shards) {
  std::map<std::string, HostCost> merged;
  for (const Shard* shard : shards) {
    for (const HostCost& part : shard->hosts.read()) {
      const auto [row, is_new] = merged.try_emplace(part.host, part);
      if (is_new) continue;
      row->second.requests += part.requests;
      row->second.origin_bytes += part.origin_bytes;
      row->second.tunnelled_bytes += part.tunnelled_bytes;
      row->second.saved_bytes += part.saved_bytes;
    }
  }
  const auto cost = [](const HostCost& host) {
    return std::pair(host.origin_bytes + host.tunnelled_bytes, host.saved_bytes);
  };
  auto hosts = ranked(merged, [&](const HostCost& a, const HostCost& b) {
    return cost(a) != cost(b) ? cost(a) > cost(b) : a.host < b.host;
  });
  hosts.resize(std::min(hosts.size(), Snapshot::kMaxHosts));
  return hosts;
}

// The latest `length` steps of traffic.
class History {
 public:
  History(Duration step, std::int64_t length, Time now)
      : length_(length), series_{step_start(now, step), step, {Traffic{}}} {}

  void add(Time now, const Traffic& traffic) {
    auto& points = series_.points;
    const Time current = step_start(now, series_.step);
    const std::int64_t steps = (current - series_.start) / series_.step + 1 - std::ssize(points);
    // When the clock is set back, the points move back with it.
    points.resize(points.size() + std::clamp<std::int64_t>(steps, 0, length_));
    if (std::ssize(points) > length_) points.erase(points.begin(), points.end() - length_);
    series_.start = current - series_.step * (std::ssize(points) - 1);
    for (const auto field : kTrafficFields) points.back().*field += traffic.*field;
  }

  const Series& series() const { return series_; }

 private:
  static Time step_start(Time time, Duration step) { return time - time.time_since_epoch() % step; }

  std::int64_t length_;
  Series series_;
};

}  // namespace

std::int64_t Traffic::net_saved_bytes() const {
  return static_cast<std::int64_t>(delivered_bytes - origin_bytes);
}

double Totals::net_saved_share() const {
  const std::uint64_t all = all_bytes();
  return all == 0 ? 0 : static_cast<double>(net_saved_bytes()) / static_cast<double>(all);
}

double Traffic::hit_ratio() const {
  return share(hits, cache_requests);
}

double Traffic::byte_hit_ratio() const {
  return share(saved_bytes, body_bytes);
}

struct Metrics::Impl {
  explicit Impl(const Clock& time_source) : clock(time_source) {}

  Shard& shard() { return shards.local(seed); }

  const Clock& clock;
  const Time started = clock.now();
  const std::uint64_t seed = std::random_device()();
  PerThread<Shard> shards;

  alignas(kCacheLine) std::mutex history_mutex;  // Guards the members below.
  Totals at_last_tick;
  History last_hour{std::chrono::seconds(10), 360, started};
  History last_day{std::chrono::minutes(5), 288, started};
};

Metrics::Metrics(const Clock& clock) : impl_(std::make_unique<Impl>(clock)) {}

Metrics::~Metrics() = default;

void Metrics::record(const Outcome& outcome) {
  impl_->shard().record(outcome);
}

void Metrics::add_connections(int change) {
  impl_->shard().connections.add(change);
}

void Metrics::add_tunnels(int change) {
  impl_->shard().tunnels.add(change);
}

void Metrics::tick() {
  const std::lock_guard lock(impl_->history_mutex);
  const Totals totals = totals_of(impl_->shards.all());
  Traffic passed;
  for (const auto field : kTrafficFields)
    passed.*field = totals.*field - impl_->at_last_tick.*field;
  impl_->at_last_tick = totals;

  const Time now = impl_->clock.now();
  impl_->last_hour.add(now, passed);
  impl_->last_day.add(now, passed);
}

Snapshot Metrics::snapshot() const {
  const Shards shards = impl_->shards.all();
  Snapshot snapshot{.started = impl_->started,
                    .taken = impl_->clock.now(),
                    .open_connections = gauge_of(shards, &Shard::connections),
                    .open_tunnels = gauge_of(shards, &Shard::tunnels),
                    .totals = totals_of(shards),
                    .not_stored = reasons_of(shards, &Shard::not_stored),
                    .failures = reasons_of(shards, &Shard::failures),
                    .latency = latency_of(shards),
                    .hosts = hosts_of(shards)};
  const std::lock_guard lock(impl_->history_mutex);
  snapshot.last_hour = impl_->last_hour.series();
  snapshot.last_day = impl_->last_day.series();
  return snapshot;
}

}  // namespace sepia::telemetry
