#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <mutex>
#include <random>
#include <string>
#include <vector>

#include "sepia/util/units.hpp"

#include "support/cache_probes.hpp"
#include "support/versioned_site.hpp"

namespace sepia::test {

// Clients that read, replace and purge objects through a proxy that crashes again and again, and
// that remember what it has promised them:
//  - no answer is wrong, and none fails before the crash;
//  - no version comes back once its purge was answered;
//  - what was stored 10 s before a crash, or has outlasted one, is a hit until it is changed.
class CrashTrial {
 public:
  // The objects all fit, so none is evicted, but their dead versions soon have to be reclaimed.
  static constexpr std::uint64_t kCacheSize = 32 * kMiB;
  static constexpr std::chrono::seconds kDurableAfter{10};

  // The load before a crash: at least so many requests, for at least so long.
  struct Load {
    std::uint64_t requests = 0;
    Duration duration{};
    Duration pause{};  // Between a client's requests.
  };
  struct Crash {
    std::function<void()> cause;     // Called under load. Returns once it has happened.
    std::function<bool()> happened;  // True from before it has any effect.
  };

  explicit CrashTrial(std::uint64_t seed) : random_(seed) {}

  // Checks every stored object. Call after each start.
  void audit(const ProxyPorts& ports);
  // Stores new versions of some objects, and then sends requests for all of them until the crash.
  void run(const ProxyPorts& ports, const Load& load, const Crash& crash);
  // Purges everything. False unless the space comes back.
  bool purge_frees_the_disk(const ProxyPorts& ports, const std::filesystem::path& directory);

  // The first few promises that were broken.
  std::vector<std::string> broken() const;
  std::string summary() const;

 private:
  static constexpr std::uint64_t kObjects = 70;

  struct Promise {
    std::atomic<std::uint64_t> oldest_version = 1;
    std::atomic<unsigned> stored_variants = 0;  // A bit for each that must be a hit.
  };
  struct Client;

  void browse(Client& client, const Crash& crash);
  bool act(Client& client, const Crash& crash);
  VersionedSite::Answer read(Wire& proxy, std::uint64_t object, unsigned variant,
                             std::string_view fields = {});
  void note_purge(std::uint64_t object, std::uint64_t version);
  void record_violation(std::string violation);

  VersionedSite site_{size_in_every_class};
  std::mt19937_64 random_;
  std::deque<Promise> promises_ = std::deque<Promise>(kObjects);
  mutable std::mutex mutex_;
  std::vector<std::string> broken_;
  std::atomic<std::uint64_t> requests_ = 0;
  std::atomic<std::uint64_t> bodies_ = 0;
  std::atomic<std::uint64_t> purges_ = 0;
  std::uint64_t promised_hits_ = 0;
  std::uint64_t aged_objects_ = 0;
};

}  // namespace sepia::test
