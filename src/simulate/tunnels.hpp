#pragma once

// Sums a log's tunnels by host, to show where decryption could let a cache save the most.

#include <string>
#include <vector>

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>

#include "sepia/simulate/trace.hpp"

#include "log_line.hpp"

namespace sepia::simulate {

class TunnelCounter {
 public:
  void add(const LogLine& connect);

  // Every host that sent any bytes, those with the most to save first.
  std::vector<TunnelledHost> ranking() const;

 private:
  struct Totals {
    Volume tunnels;
    std::uint64_t largest = 0;
    boost::unordered_flat_set<std::uint64_t> clients;  // Hashes of their addresses.
  };
  boost::unordered_flat_map<std::string, Totals> by_host_;
};

}  // namespace sepia::simulate
