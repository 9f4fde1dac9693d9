#pragma once

// Keeps idle connections to origins and the parent proxy for reuse.

#include <list>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "sepia/upstream/connection.hpp"
#include "sepia/upstream/options.hpp"
#include "sepia/util/hash.hpp"

namespace sepia::upstream {

// One thread's idle connections, bounded in number and in age.
class Pool {
 public:
  explicit Pool(const net::Executor& executor) : sweep_timer_(executor) {}

  // The newest connection for `key`, if it has been idle for at most `max_idle_time`, leads to a
  // permitted peer, and has not been closed or sent unexpected bytes.
  std::optional<Connection> take(std::string_view key, Duration max_idle_time,
                                 const AddressFilter& permits);
  void put(Connection connection, const Options& options);
  // Closes all of them, to free descriptors or because the routes have changed.
  void clear();

 private:
  struct Idle {
    Connection connection;
    net::SteadyClock::time_point since;
  };
  using Position = std::list<Idle>::iterator;

  Connection remove(Position position);
  void sweep_later();

  std::list<Idle> by_age_;  // Oldest first, as is each list below.
  std::unordered_map<std::string, std::vector<Position>, StringHash, std::equal_to<>> by_key_;
  Duration idle_timeout_{0};
  net::Timer sweep_timer_;
  bool sweeping_ = false;
};

}  // namespace sepia::upstream
