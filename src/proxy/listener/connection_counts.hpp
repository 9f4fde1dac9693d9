#pragma once

#include <condition_variable>
#include <map>
#include <mutex>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::proxy {

// Counts the open client connections, in all and per client. Thread-safe.
class ConnectionCounts {
 public:
  // One connection's place in the counts.
  class ConnectionPermit {
   public:
    explicit ConnectionPermit(ConnectionCounts& counts);
    ConnectionPermit(const ConnectionPermit&) = delete;
    ConnectionPermit& operator=(const ConnectionPermit&) = delete;
    ~ConnectionPermit();

    // How many connections were open once this one was, itself included.
    std::size_t number() const { return number_; }
    // Counts it for a client, once that is known, and returns how many that client now has.
    std::size_t assign(const IpAddress& client);
    // Gives the place up, so that a refused connection costs nobody else theirs. Returns how many
    // refused ones are then open, itself included. At most once.
    std::size_t refuse();

   private:
    void release();  // Needs the lock.

    ConnectionCounts& counts_;
    std::size_t number_;
    std::optional<IpAddress> client_;
    bool refused_ = false;
  };

  // Without those that were refused.
  std::size_t total();
  void wait_until_none(Duration limit);

 private:
  std::mutex mutex_;
  std::condition_variable emptied_;
  std::size_t total_ = 0;
  std::size_t refused_ = 0;
  std::map<IpAddress, std::size_t> per_client_;
};

}  // namespace sepia::proxy
