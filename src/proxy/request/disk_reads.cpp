// The queue of requests that wait for their turn to read from disk.

#include "request/disk_reads.hpp"

namespace sepia::proxy {

// end_turn() wakes a waiter by setting its timer to the past.
net::Task<bool> DiskReads::await_turn(Duration timeout) {
  const auto timer = std::make_shared<net::Timer>(executor_, timeout);
  const auto position = waiting_.insert(waiting_.end(), timer);
  net::ErrorCode ignored;
  co_await timer->async_wait(net::into(ignored));
  if (timer->expiry() == net::SteadyClock::time_point{}) co_return true;
  waiting_.erase(position);
  co_await net::throw_if_cancelled();
  co_return false;
}

void DiskReads::end_turn() {
  for (--running_; running_ < limit() && !waiting_.empty(); ++running_) {
    if (const auto timer = waiting_.front().lock()) timer->expires_at({});
    waiting_.pop_front();
  }
}

}  // namespace sepia::proxy
