#pragma once

// The counts on which the limits on client connections are enforced.

#include <condition_variable>
#include <map>
#include <mutex>

#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::proxy {

// Counts the open client connections, in all and per client. Thread-safe.
class ConnectionCounts {
 public:
  // Counts one connection for as long as the permit exists.
  class ConnectionPermit {
   public:
    explicit ConnectionPermit(ConnectionCounts& counts);
    ConnectionPermit(const ConnectionPermit&) = delete;
    ConnectionPermit& operator=(const ConnectionPermit&) = delete;
    ~ConnectionPermit();

    // The number of open connections when this one was accepted, including itself.
    std::size_t number() const { return number_; }
    // Attributes the connection to a client, once its address is known. Returns how many
    // connections that client now has.
    std::size_t assign(const IpAddress& client);
    // Stops counting this connection against the limits, so that a refused connection cannot cause
    // others to be refused. Returns how many refused connections are open, including this one. Call
    // it at most once.
    std::size_t refuse();

   private:
    void release();  // The caller must hold the mutex.

    ConnectionCounts& counts_;
    std::size_t number_;
    std::optional<IpAddress> client_;
    bool refused_ = false;
  };

  // The number of open connections, not counting refused ones.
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
