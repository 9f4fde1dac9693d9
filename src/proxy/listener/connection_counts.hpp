#pragma once

// Enforces the limits on client connections, in total and for each client address.

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::proxy {

class ConnectionPermit;

// Counts the open client connections. Thread-safe.
class ConnectionCounts {
 public:
  // Connections that were refused or have released their permit are not counted.
  std::size_t total();
  void wait_until_none(Duration limit);

 private:
  friend class ConnectionPermit;
  // Oldest first, by the order in which they half-closed.
  using HalfClosed = std::map<std::uint64_t, ConnectionPermit*>;
  struct Client {
    std::size_t connections = 0;
    HalfClosed half_closed;
  };

  std::mutex mutex_;  // Guards these, and the members of every permit.
  std::condition_variable emptied_;
  std::size_t total_ = 0;
  std::size_t refused_ = 0;
  std::uint64_t half_closes_ = 0;
  HalfClosed half_closed_;
  std::map<IpAddress, Client> clients_;
};

enum class LimitCheck { within_limits, too_many_from_client, too_many };

// One connection's place in the counts, from accept() until it closes.
class ConnectionPermit {
 public:
  explicit ConnectionPermit(ConnectionCounts& counts);
  ConnectionPermit(const ConnectionPermit&) = delete;
  ConnectionPermit& operator=(const ConnectionPermit&) = delete;
  ~ConnectionPermit();

  // Counts the connection for its client and checks the limits. At a limit, it takes the place of
  // the oldest half-closed connection if there is one. Call it once.
  LimitCheck check_limits(const IpAddress& client, std::size_t per_client, std::size_t in_total);
  // Releases the place of a connection that is being refused. Returns how many refused connections
  // are open, this one included.
  std::size_t refuse();

  // Offers the place to new connections that meet a limit. If one takes it, `displaced` runs on
  // that connection's thread with the lock held, and must get this connection closed.
  void mark_half_closed(std::function<void()> displaced);
  // Gives up the place before the connection closes.
  void release();

 private:
  // These two require the lock.
  void uncount();
  static bool displace_oldest(const ConnectionCounts::HalfClosed& candidates);

  ConnectionCounts& counts_;
  std::size_t total_at_accept_;  // Including this connection.
  std::optional<IpAddress> client_;
  std::optional<std::uint64_t> half_close_number_;
  std::function<void()> displaced_;
  bool counted_ = true;
  bool refused_ = false;
};

}  // namespace sepia::proxy
