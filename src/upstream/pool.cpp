// Indexes idle connections by key and by age, and closes the oldest.

#include "sepia/upstream/pool.hpp"

namespace sepia::upstream {

std::optional<Connection> Pool::take(std::string_view key, Duration max_idle_time,
                                     const AddressFilter& permits) {
  for (auto found = by_key_.find(key); found != by_key_.end(); found = by_key_.find(key)) {
    const Position newest = found->second.back();
    const Hop& hop = newest->connection.hop;
    if (net::SteadyClock::now() - newest->since >= max_idle_time) break;
    if (!hop.via_parent && !permits(hop.peer)) break;
    Connection connection = remove(newest);
    connection.reused = true;
    if (connection.stream->is_quiet()) return connection;
  }
  return std::nullopt;
}

void Pool::put(Connection connection, const Options& options) {
  connection.stream->trim_buffer();
  idle_timeout_ = options.idle_timeout;
  auto& same_key = by_key_[connection.pool_key];
  same_key.push_back(
      by_age_.insert(by_age_.end(), {std::move(connection), net::SteadyClock::now()}));
  if (same_key.size() > options.max_idle_per_host) remove(same_key.front());
  while (by_age_.size() > options.max_idle) remove(by_age_.begin());
  sweep_later();
}

void Pool::clear() {
  by_key_.clear();
  by_age_.clear();
}

Connection Pool::remove(Position position) {
  Connection connection = std::move(position->connection);
  const auto same_key = by_key_.find(connection.pool_key);
  std::erase(same_key->second, position);
  if (same_key->second.empty()) by_key_.erase(same_key);
  by_age_.erase(position);
  return connection;
}

void Pool::sweep_later() {
  if (sweeping_ || by_age_.empty()) return;
  sweeping_ = true;
  sweep_timer_.expires_at(by_age_.front().since + idle_timeout_);
  sweep_timer_.async_wait([this](const net::ErrorCode& error) {
    if (error) return;
    sweeping_ = false;
    const auto cutoff = net::SteadyClock::now() - idle_timeout_;
    while (!by_age_.empty() && by_age_.front().since <= cutoff) remove(by_age_.begin());
    sweep_later();
  });
}

}  // namespace sepia::upstream
