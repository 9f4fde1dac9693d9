#pragma once

// A scripted DNS server for tests, over UDP only.

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <thread>

#include <netinet/in.h>
#include <sys/socket.h>

#include "sepia/util/ip.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::test {

// The answer follows from the first label of the name. Every TTL is 60 s.
//   good*   127.0.0.1
//   half*   127.0.0.1, and no reply to the query for AAAA
//   late*   ::1 at once, and 127.0.0.1 after 200 ms
//   slow*   no reply
//   star*   an alias for *.cdn.test, which is 127.0.0.1
//   odd*    the same, for an alias with a space and a plus sign in it
//   many*   40 addresses, which need more than 512 bytes and so are truncated without EDNS
//   others  no such name
class NameServer {
 public:
  // A fixed port, such as the 53 that resolv.conf implies, needs a NetworkNamespace.
  explicit NameServer(const std::string& address = "127.0.0.1", std::uint16_t port = 0);

  std::string setting() const { return "dns.servers=" + endpoint_.to_string(); }
  Endpoint endpoint() const { return endpoint_; }
  // From now on, slow names are answered like good ones.
  void recover() { recovered_ = true; }
  // From now on, a query with EDNS gets FORMERR, as it does from a very old server.
  void refuse_edns() { refuses_edns_ = true; }
  // How many A queries came for names with that first label.
  int queries(const std::string& label);

 private:
  void answer_one();
  // Empty for no reply.
  std::string reply_to(const std::string& query);

  UniqueFd socket_;
  Endpoint endpoint_;
  std::atomic<bool> recovered_ = false;
  std::atomic<bool> refuses_edns_ = false;
  std::mutex mutex_;
  std::map<std::string, int> queries_;
  std::jthread thread_;
};

}  // namespace sepia::test
