// Keeps the counts of client connections, and picks the half-closed ones that make way at a limit.

#include "listener/connection_counts.hpp"

#include <utility>

namespace sepia::proxy {

std::size_t ConnectionCounts::total() {
  const std::scoped_lock lock(mutex_);
  return total_;
}

void ConnectionCounts::wait_until_none(Duration limit) {
  std::unique_lock lock(mutex_);
  emptied_.wait_for(lock, limit, [&] { return total_ == 0; });
}

ConnectionPermit::ConnectionPermit(ConnectionCounts& counts) : counts_(counts) {
  const std::scoped_lock lock(counts_.mutex_);
  total_at_accept_ = ++counts_.total_;
}

ConnectionPermit::~ConnectionPermit() {
  const std::scoped_lock lock(counts_.mutex_);
  if (refused_) --counts_.refused_;
  uncount();
}

LimitCheck ConnectionPermit::check_limits(const IpAddress& client, std::size_t per_client,
                                          std::size_t in_total) {
  const std::scoped_lock lock(counts_.mutex_);
  client_ = client;
  ConnectionCounts::Client& own = counts_.clients_[client];
  if (++own.connections > per_client) {
    return displace_oldest(own.half_closed) ? LimitCheck::within_limits
                                            : LimitCheck::too_many_from_client;
  }
  const bool fits = total_at_accept_ <= in_total || displace_oldest(counts_.half_closed_);
  return fits ? LimitCheck::within_limits : LimitCheck::too_many;
}

std::size_t ConnectionPermit::refuse() {
  const std::scoped_lock lock(counts_.mutex_);
  uncount();
  refused_ = true;
  return ++counts_.refused_;
}

void ConnectionPermit::mark_half_closed(std::function<void()> displaced) {
  const std::scoped_lock lock(counts_.mutex_);
  if (!counted_ || !client_ || half_close_number_) return;
  displaced_ = std::move(displaced);
  half_close_number_ = counts_.half_closes_++;
  counts_.half_closed_.emplace(*half_close_number_, this);
  counts_.clients_[*client_].half_closed.emplace(*half_close_number_, this);
}

void ConnectionPermit::release() {
  const std::scoped_lock lock(counts_.mutex_);
  uncount();
}

void ConnectionPermit::uncount() {
  if (!std::exchange(counted_, false)) return;
  if (client_) {
    const auto own = counts_.clients_.find(*client_);
    if (half_close_number_) {
      counts_.half_closed_.erase(*half_close_number_);
      own->second.half_closed.erase(*half_close_number_);
    }
    if (--own->second.connections == 0) counts_.clients_.erase(own);
  }
  if (--counts_.total_ == 0) counts_.emptied_.notify_all();
}

bool ConnectionPermit::displace_oldest(const ConnectionCounts::HalfClosed& candidates) {
  if (candidates.empty()) return false;
  ConnectionPermit& oldest = *candidates.begin()->second;
  oldest.uncount();
  oldest.displaced_();
  return true;
}

}  // namespace sepia::proxy
