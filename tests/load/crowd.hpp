#pragma once

#include <optional>
#include <random>
#include <string>
#include <vector>

#include "rig.hpp"

namespace sepia::test {

// The ways in which a client, or its origin, can be slow.
enum class Habit {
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

std::string_view name_of(Habit habit);
// What docs/tasks/deployment.md allows Sepia for one such connection.
std::uint64_t memory_allowed_for(Habit habit);

// Many stuck exchanges through the proxy. It plays both ends of each, on the calling thread.
// Methods throw if the proxy refuses one, or passes on a wrong byte.
class Crowd {
 public:
  Crowd(const Endpoint& proxy, std::uint64_t seed);

  // Stores the objects that hits ask for. Call it first.
  void store_objects();
  void add(Habit habit);
  // Sends one more byte of whatever trickles.
  void trickle();
  // Sends to clients that do not read, until the proxy takes no more.
  void saturate();
  // Lets some of each habit go on at full speed, and checks what arrives.
  void finish_some(std::size_t of_each);
  void disperse() { members_.clear(); }

 private:
  struct Member {
    Habit habit;
    Wire client;
    std::optional<Wire> server;
    std::string_view payload;  // What is on its way.
    std::size_t sent = 0;
    std::size_t received = 0;

    bool goes_up() const;
    Wire& sender() { return goes_up() ? client : *server; }
    bool push(std::size_t at_most);
  };

  std::string url(std::string_view path) const;
  Wire connect();
  Wire accept();
  void fetch(Member& member, std::string_view path, std::string_view fields);
  void open_tunnel(Member& member);
  static void run_until(Member& member, std::size_t end);
  void finish(Member& member);
  std::string_view small_object(std::size_t number) const;
  std::string_view some_bytes(std::size_t size);

  Endpoint proxy_;
  UniqueFd listener_;
  Endpoint origin_;
  std::mt19937_64 random_;
  const std::string noise_;
  std::string long_head_;
  std::size_t connections_ = 0;
  std::size_t small_hits_ = 0;
  std::vector<Member> members_;
};

}  // namespace sepia::test
