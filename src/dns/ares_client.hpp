#pragma once

// Sends DNS queries with c-ares. It behaves alike with every supported version of the library, and
// keeps no answers.

#include <functional>
#include <memory>
#include <string>

#include "sepia/dns/resolver.hpp"

struct ares_channeldata;

namespace sepia::dns {

// Reads resolv.conf once, when it is constructed. For one thread.
class AresClient {
 public:
  struct Answer {
    Resolution resolution;
    Duration ttl{0};
    // False if the query failed before it was sent, for example for lack of a descriptor.
    bool asked = true;
  };

  // c-ares loops forever if all 16-bit query ids are in use, so this stays well below their number.
  static constexpr std::size_t kMaxQueries = 32'768;

  // Throws Error.
  explicit AresClient(const Options& options, std::size_t max_queries = kMaxQueries);
  AresClient(const AresClient&) = delete;
  AresClient& operator=(const AresClient&) = delete;

  // Asks for one family (AF_INET or AF_INET6). `done` runs inside this call or a later poll();
  // queries that remain at destruction are dropped. Only a name without a dot is completed from the
  // system's search list.
  void query(const std::string& host, int family, std::function<void(Answer)> done);
  // Asks for the name servers of the DNS root, which every recursive server knows. The status is
  // not_found if a server answered, since the answer holds no address. `done` runs as for query().
  void probe(std::function<void(Answer)> done);
  // Waits for traffic, for `wake_fd` to be readable, or at most `limit`, and handles what came.
  void poll(int wake_fd, Duration limit);

 private:
  struct Destroy {
    void operator()(ares_channeldata* channel) const;
  };

  // Wraps `done` so that the query counts toward max_queries_ until it ends.
  std::function<void(Answer)> counted(std::function<void(Answer)> done);

  const std::size_t max_queries_;
  std::size_t queries_ = 0;
  bool starting_ = false;  // True while query() is calling c-ares.
  std::unique_ptr<ares_channeldata, Destroy> channel_;
};

}  // namespace sepia::dns
