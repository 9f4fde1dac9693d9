#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <random>

#include "soak_site.hpp"

namespace sepia::test {

// One of the soak's users. Methods throw if a response is not what the site would have sent.
class SoakClient {
 public:
  // What all of them have done.
  struct Tally {
    std::atomic<std::uint64_t> responses = 0;
    std::atomic<std::uint64_t> bytes = 0;
    std::atomic<std::uint64_t> ranges = 0;
    std::atomic<std::uint64_t> abandoned = 0;
    std::atomic<std::uint64_t> broken = 0;
    std::atomic<std::uint64_t> purges = 0;
  };
  // Asks the admin listener to purge by that query.
  using Purge = std::function<void(const std::string& query)>;

  SoakClient(const Endpoint& proxy, const SoakSite& site, Tally& tally, Purge purge,
             std::uint64_t seed);

  // Does one thing, picked at random.
  void act();

 private:
  struct Asked {
    std::uint64_t number;
    std::string language;
    SoakSite::Moment when = std::chrono::steady_clock::now();
    std::optional<std::pair<std::size_t, std::size_t>> range;  // Its first and last byte.
    std::string held_etag;
  };

  void ask() { fetch(pick()); }
  void ask_for_range();
  void ask_if_changed();
  void ask_together();
  void ask_through_tunnel();
  void abandon();
  void upload();
  void purge_and_ask();

  Asked pick();
  Asked pick(SoakSite::Kind kind);
  std::string url_of(const Asked& asked) const;
  std::string request_for(const Asked& asked, bool in_tunnel = false) const;
  Message fetch(const Asked& asked);
  void check(const Asked& asked, const Message& reply);
  Wire& connection();
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }

  Endpoint proxy_;
  const SoakSite& site_;
  Tally& tally_;
  Purge purge_;
  std::mt19937_64 random_;
  std::optional<Wire> connection_;
};

}  // namespace sepia::test
