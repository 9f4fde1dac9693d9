#pragma once

// The client of the soak test, which sends a random mix of requests and verifies each response.

#include <atomic>
#include <functional>
#include <optional>
#include <random>

#include "soak_site.hpp"

namespace sepia::test {

// One simulated user. Its methods throw if a response is not what the site would have sent.
class SoakClient {
 public:
  // All clients share one of these.
  struct Counters {
    std::atomic<std::uint64_t> responses = 0;
    std::atomic<std::uint64_t> bytes = 0;
    std::atomic<std::uint64_t> ranges = 0;
    std::atomic<std::uint64_t> abandoned = 0;
    std::atomic<std::uint64_t> broken = 0;
    std::atomic<std::uint64_t> purges = 0;
  };
  // Sends a purge with the given query string to the admin listener.
  using Purge = std::function<void(const std::string& query)>;

  SoakClient(const Endpoint& proxy, const SoakSite& site, Counters& counters, Purge purge,
             std::uint64_t seed);

  // Performs one action, picked at random.
  void act();

 private:
  struct RequestSpec {
    std::uint64_t number;
    std::string language;
    SoakSite::TimePoint when = std::chrono::steady_clock::now();
    std::optional<std::pair<std::size_t, std::size_t>> range;  // Its first and last byte.
    std::string if_none_match;
  };

  void ask() { fetch(pick()); }
  void ask_for_range();
  void ask_if_changed();
  void ask_concurrently();
  void ask_through_tunnel();
  void abandon();
  void upload();
  void purge_and_ask();

  RequestSpec pick();
  RequestSpec pick(SoakSite::Kind kind);
  std::string url_of(const RequestSpec& spec) const;
  std::string request_for(const RequestSpec& spec, bool in_tunnel = false) const;
  Message fetch(const RequestSpec& spec);
  void check(const RequestSpec& spec, const Message& reply);
  Wire& connection();
  std::uint64_t random_below(std::uint64_t limit) { return random_() % limit; }

  Endpoint proxy_;
  const SoakSite& site_;
  Counters& counters_;
  Purge purge_;
  std::mt19937_64 random_;
  std::optional<Wire> connection_;
};

}  // namespace sepia::test
