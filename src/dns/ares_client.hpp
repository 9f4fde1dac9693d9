#pragma once

#include <functional>
#include <memory>
#include <string>

#include "sepia/dns/resolver.hpp"

struct ares_channeldata;

namespace sepia::dns {

// c-ares behind a small interface. For one thread.
class AresClient {
 public:
  struct Answer {
    Resolution resolution;
    Duration ttl{0};
    // False if it ended before a server was asked, as for want of a descriptor.
    bool asked = true;
  };

  // c-ares searches for an unused 16-bit query id without end, so they must never run out.
  static constexpr std::size_t kMaxQueries = 32'768;

  // Throws Error.
  explicit AresClient(const Options& options, std::size_t max_queries = kMaxQueries);
  AresClient(const AresClient&) = delete;
  AresClient& operator=(const AresClient&) = delete;

  // Asks for one family (AF_INET or AF_INET6). `done` runs inside this call or a later poll();
  // queries that remain at destruction are dropped. Only a name without a dot is completed from the
  // system's search list.
  void query(const std::string& host, int family, std::function<void(Answer)> done);
  // Waits for traffic, for `wake_fd` to be readable, or at most `limit`, and handles what came.
  void poll(int wake_fd, Duration limit);

 private:
  struct Destroy {
    void operator()(ares_channeldata* channel) const;
  };
  const std::size_t max_queries_;
  std::size_t queries_ = 0;
  bool starting_ = false;  // Inside query().
  std::unique_ptr<ares_channeldata, Destroy> channel_;
};

}  // namespace sepia::dns
