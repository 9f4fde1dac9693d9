#pragma once

// A private network for one test.

#include <string>

#include "sepia/util/unique_fd.hpp"

namespace sepia::test {

// Moves the calling thread, and the threads and processes that it then starts, into a new network
// that has only loopback. Nothing sent there can leave the machine, and every port is free, those
// below 1024 too.
//
// Create it before anything that starts a thread: an ordinary user needs a user namespace, which
// only a process with one thread can enter. Throws, with the reason, if the system allows neither.
class NetworkNamespace {
 public:
  NetworkNamespace();
  NetworkNamespace(const NetworkNamespace&) = delete;
  NetworkNamespace& operator=(const NetworkNamespace&) = delete;
  // Root returns to the previous network. An ordinary user cannot, and stays.
  ~NetworkNamespace();

  // Gives the loopback interface one more IPv4 address, such as "10.9.0.1". The rest of its network
  // can be bound and reached too, but is on no interface, so Sepia treats it as other machines.
  void add_address(const std::string& address, const std::string& netmask = "255.255.255.255");

 private:
  UniqueFd previous_;
  int added_ = 0;
};

}  // namespace sepia::test
