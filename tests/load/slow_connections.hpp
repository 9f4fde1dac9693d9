#pragma once

// Holds many slow or stalled connections open through the proxy, for the overload tests.

#include <optional>
#include <random>
#include <string>
#include <vector>

#include "load_fixture.hpp"

namespace sepia::test {

// The ways in which a client, or its origin, can be slow.
enum class Behaviour {
  idle,
  idle_tunnel,
  trickles_head,
  trickles_upload,
  ignores_small_hit,
  ignores_large_hit,
  ignores_stored_miss,
  ignores_relayed_miss,
  ignores_tunnel,
  silent_origin,
  origin_trickles_stored,
  origin_trickles_relayed,
};

// Raises the test's descriptor limit, and shrinks the socket buffers of its network namespace.
// Loopback's large segments and buffers would hide a stall from the proxy, and would take more
// kernel memory than other programs can spare.
void prepare_for_slow_connections();

// Sets how far the receive buffer of a socket in the test's network namespace can grow.
// REQUIRES: `bytes` is 32 KiB or more.
void limit_receive_buffers(std::uint64_t bytes);

std::string_view name_of(Behaviour behaviour);
// The memory that docs/tasks/deployment.md allows Sepia for one such connection.
std::uint64_t memory_allowed_for(Behaviour behaviour);

// A set of stalled requests and tunnels. It acts as both the client and the origin of each, on the
// calling thread. Its methods throw if the proxy refuses a connection or delivers a wrong byte.
class SlowConnections {
 public:
  SlowConnections(const Endpoint& proxy, std::uint64_t seed);

  // Caches the objects that the hit behaviours request. Call it first.
  void store_objects();
  void add(Behaviour behaviour);
  // Sends one more byte on each trickling connection.
  void trickle();
  // Sends to the clients that do not read, until the proxy accepts no more bytes.
  void saturate();
  // Completes `of_each` connections of each behaviour at full speed, and checks what arrives.
  void finish_some(std::size_t of_each);
  void close_all() { open_.clear(); }

 private:
  struct Connection {
    Behaviour behaviour;
    Wire client;
    std::optional<Wire> server;
    std::string_view payload;  // The bytes being transferred.
    std::size_t sent = 0;
    std::size_t received = 0;

    bool is_upload() const;
    Wire& sender() { return is_upload() ? client : *server; }
    bool push(std::size_t at_most);
  };

  std::string url(std::string_view path) const;
  Wire connect();
  Wire accept();
  void fetch(Connection& connection, std::string_view path, std::string_view fields);
  void open_tunnel(Connection& connection);
  static void run_until(Connection& connection, std::size_t end);
  void finish(Connection& connection);
  std::string_view small_object(std::size_t number) const;
  std::string_view some_bytes(std::size_t size);

  Endpoint proxy_;
  UniqueFd listener_;
  Endpoint origin_;
  std::mt19937_64 random_;
  const std::string random_bytes_;
  std::string long_head_;
  std::size_t connections_made_ = 0;
  std::size_t small_hits_ = 0;
  std::vector<Connection> open_;
};

}  // namespace sepia::test
