// Keeps the counts of open client connections, under one mutex.

#include "listener/connection_counts.hpp"

namespace sepia::proxy {

ConnectionCounts::ConnectionPermit::ConnectionPermit(ConnectionCounts& counts) : counts_(counts) {
  const std::scoped_lock lock(counts_.mutex_);
  number_ = ++counts_.total_;
}

ConnectionCounts::ConnectionPermit::~ConnectionPermit() {
  const std::scoped_lock lock(counts_.mutex_);
  if (refused_) {
    --counts_.refused_;
  } else {
    release();
  }
}

void ConnectionCounts::ConnectionPermit::release() {
  if (client_ && --counts_.per_client_[*client_] == 0) counts_.per_client_.erase(*client_);
  if (--counts_.total_ == 0) counts_.emptied_.notify_all();
}

std::size_t ConnectionCounts::ConnectionPermit::assign(const IpAddress& client) {
  const std::scoped_lock lock(counts_.mutex_);
  client_ = client;
  return ++counts_.per_client_[client];
}

std::size_t ConnectionCounts::ConnectionPermit::refuse() {
  const std::scoped_lock lock(counts_.mutex_);
  release();
  refused_ = true;
  return ++counts_.refused_;
}

std::size_t ConnectionCounts::total() {
  const std::scoped_lock lock(mutex_);
  return total_;
}

void ConnectionCounts::wait_until_none(Duration limit) {
  std::unique_lock lock(mutex_);
  emptied_.wait_for(lock, limit, [&] { return total_ == 0; });
}

}  // namespace sepia::proxy
