// Stores ten times the cache size through the real binary, and checks disk use and bytes written.

#include <atomic>
#include <cmath>
#include <deque>
#include <numeric>
#include <random>
#include <thread>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/util/units.hpp"

#include "support/cache_probes.hpp"
#include "support/reports.hpp"
#include "support/stress.hpp"
#include "support/versioned_site.hpp"

namespace sepia::test {
namespace {

// Clients that ask the real binary for ever new objects, and again for some of the recent ones.
class Churn : public testing::Test {
 protected:
  static std::string policy() { return stress_text("POLICY", "lru"); }

  // Log-normal around 8 KiB, as on the web: most objects are small, and most bytes are not.
  std::size_t size_of(std::uint64_t object) const {
    std::minstd_rand random(std::hash<std::string>()(fmt::format("{} {}", seed_, object)));
    const double size = std::lognormal_distribution<double>(std::log(8192.0), 2.0)(random);
    return std::min(static_cast<std::size_t>(size),
                    std::clamp(budget_ / 32, 1100 * kKiB, 32 * kMiB));
  }

  // An object counts as stored if it is a hit a few requests later, once the policy has admitted
  // it.
  void browse(std::uint64_t seed) {
    constexpr std::size_t kUndecided = 8;
    std::mt19937_64 random(seed);
    Wire proxy = Wire::connect(ports_.proxy);
    std::deque<std::uint64_t> undecided;
    while (stored_ < 10 * budget_ && fetched_ < 50 * budget_ && !HasFailure()) {
      const std::uint64_t newest = next_object_++;
      const std::uint64_t back = random() % 4 == 0 ? random() % (budget_ / (48 * kKiB)) : 0;
      const std::uint64_t object = newest - std::min(back, newest);
      const auto answer = site_.fetch(proxy, object);
      ASSERT_TRUE(answer.whole()) << answer.head;
      if (answer.hit) continue;
      fetched_ += size_of(object);
      undecided.push_back(object);
      if (undecided.size() < kUndecided) continue;
      proxy.send(request("HEAD", site_.url(undecided.front()),
                         fmt::format("X-Variant: 0\r\n{}", VersionedSite::kOnlyIfCached)));
      if (proxy.read_head().status() == 200) stored_ += size_of(undecided.front());
      undecided.pop_front();
    }
  }

  // write_bytes counts only writes to a device, and is zero on tmpfs. There wchar is used.
  std::uint64_t bytes_written() const {
    const std::string io = read_file(fmt::format("/proc/{}/io", sepia_.pid()));
    const double to_device = number_after(io, {"\nwrite_bytes:"});
    return static_cast<std::uint64_t>(to_device > 0 ? to_device : number_after(io, {"wchar:"}));
  }
  double share(std::uint64_t bytes) const {
    return static_cast<double>(bytes) / static_cast<double>(budget_);
  }

  const std::uint64_t seed_ = stress_setting("SEED", 1);
  const std::uint64_t budget_ = stress_setting("SIZE", 16 * kMiB);
  TempDir cache_;
  VersionedSite site_{[this](std::uint64_t object, std::uint64_t) { return size_of(object); }};
  SepiaProcess sepia_{cache_.path(),
                      {"--cache-size", std::to_string(budget_), "--memory-size",
                       std::to_string(budget_ / 32), "--policy", policy(), "--access-log", "none"}};
  const ProxyPorts ports_ = ProxyPorts::of(sepia_);
  std::atomic<std::uint64_t> next_object_ = 0;
  std::atomic<std::uint64_t> fetched_ = 0;
  std::atomic<std::uint64_t> stored_ = 0;
};

// scripts/stress-churn.sh runs it on a larger cache.
TEST_F(Churn, TenTimesTheCacheSizeKeepsToTheBudgetAndFillsIt) {
  std::uint64_t peak = 0;
  std::vector<std::uint64_t> live;
  {
    const std::jthread sampler([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(50ms)) {
        peak = std::max(peak, bytes_below(cache_.path()));
        if (stored_ > 2 * budget_) live.push_back(ports_.cache_figure("bytes"));
      }
    });
    std::array<std::jthread, 3> clients;
    for (std::size_t i = 0; i < clients.size(); ++i) {
      clients.at(i) = std::jthread([this, i] { browse(3 * seed_ + i); });
    }
  }
  ASSERT_GE(stored_, 10 * budget_);
  ASSERT_FALSE(live.empty());
  EXPECT_TRUE(eventually([&] { return bytes_below(cache_.path()) <= budget_; }));
  const double written = static_cast<double>(bytes_written()) / static_cast<double>(stored_);
  std::ranges::sort(live);
  const double usually_live = share(live[live.size() / 2]);

  EXPECT_LT(peak, budget_ * 11 / 10 + 64 * kMiB);
  EXPECT_LE(written, 3);
  EXPECT_GE(usually_live, 0.75);
  // In a small cache, one large body on its way in takes several percent.
  if (budget_ >= kGiB) EXPECT_GE(share(live.front()), 0.75);
  EXPECT_EQ(ports_.cache_figure("read_errors") + ports_.cache_figure("write_errors"), 0U);
  fmt::print(
      "seed {}, {} under {}: {} requests, {} fetched, {} stored\n"
      "disk use / budget: {:.3f} at the peak\n"
      "live bodies / budget: {:.3f} at the median, {:.3f} at least\n"
      "bytes written / body bytes stored: {:.2f}\n",
      seed_, format_size(budget_), policy(), next_object_.load(), format_size(fetched_),
      format_size(stored_), share(peak), usually_live, share(live.front()), written);
}

}  // namespace
}  // namespace sepia::test
