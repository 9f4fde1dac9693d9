// Checks the eviction options, and builds the policy that they name from partitions and orders.

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include <fmt/ranges.h>

#include "sepia/eviction/policy.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

#include "classic/orders.hpp"
#include "learned/learned_cache.hpp"
#include "learned/learned_order.hpp"
#include "part/partitioned_cache.hpp"
#include "semantic/lsr.hpp"
#include "semantic/lsr_h.hpp"
#include "semantic/lsr_vm.hpp"

namespace sepia::eviction {
namespace {

constexpr std::array<std::string_view, 3> kObjectiveNames{"hits", "balanced", "bytes"};

bool is_partitioned(const Options& options) {
  return options.partitioned || options.policy == "part" || options.policy == "sepia" ||
         !options.shares.empty() || !options.partition_policies.empty();
}

void check_name(std::string_view option, std::string_view policy, bool may_be_part) {
  std::vector<std::string_view> names = policy_names();
  if (!may_be_part) std::erase(names, "part");
  if (std::ranges::find(names, policy) != names.end()) return;
  throw Error("{}: \"{}\" is not one of {}", option, printable(policy), fmt::join(names, ", "));
}

void check_partitions(const Options& options) {
  const std::vector<std::uint64_t>& bounds = options.bounds;
  const std::size_t count = bounds.size() + 1;
  if (count > kMaxPartitions) throw Error("bounds: {} at most are allowed", kMaxPartitions - 1);
  if (std::ranges::adjacent_find(bounds, std::greater_equal{}) != bounds.end() ||
      (!bounds.empty() && bounds.front() == 0)) {
    throw Error("bounds: expected ascending sizes above zero, got {}", fmt::join(bounds, ", "));
  }
  if (!options.shares.empty() && options.shares.size() != count) {
    throw Error("shares: expected one for each of the {} partitions that the bounds make, got {}",
                count, options.shares.size());
  }
  for (const double share : options.shares) {
    if (!std::isfinite(share) || share <= 0) {
      throw Error("shares: expected numbers above zero, got {}", share);
    }
  }
  if (options.partition_policies.size() > 1 && options.partition_policies.size() != count) {
    throw Error(
        "partition_policies: expected one name, or one for each of the {} partitions, got {}",
        count, options.partition_policies.size());
  }
}

void check_options(const Options& options) {
  check_name("policy", options.policy, true);
  for (const std::string& policy : options.partition_policies) {
    check_name("partition_policies", policy, false);
  }
  check_partitions(options);
  if (options.history == 0) throw Error("history: expected 1 or more requests");
}

std::string_view policy_in(const Options& options, std::size_t partition) {
  const std::vector<std::string>& given = options.partition_policies;
  if (!given.empty()) return given[given.size() == 1 ? 0 : partition];
  if (options.policy == "part") return partition == 0 ? "gd-size" : "lfu-da";
  return options.policy;
}

bool is_all_learned(const Options& options) {
  const std::vector<std::string>& given = options.partition_policies;
  if (given.empty()) return options.policy == "sepia";
  return std::ranges::all_of(given, [](const std::string& policy) { return policy == "sepia"; });
}

// Makes the Order for each partition of one cache. Orders that need the same kind of Observer share
// one.
class OrderFactory {
 public:
  OrderFactory(const Options& options, PartitionedCache& cache)
      : options_(options), cache_(cache) {}

  std::unique_ptr<Order> make_order(std::string_view policy) {
    const StoredObjects& stored = cache_.stored();
    if (policy == "lru") return make_lru_order(stored);
    if (policy == "fifo") return make_fifo_order();
    if (policy == "sieve") return make_sieve_order();
    if (policy == "s3-fifo") return make_s3_fifo_order(stored);
    if (policy == "lfu") return make_lfu_order(stored);
    if (policy == "lfu-da") return make_lfu_da_order(stored);
    if (policy == "size") return make_size_order(stored);
    if (policy == "gd-size") return make_gd_size_order(stored);
    if (policy == "gdsf") return make_gdsf_order(stored);
    if (policy == "lsr") return make_lsr_order(shared(classifier_, options_), stored, options_);
    if (policy == "lsr-h") {
      return make_lsr_h_order(shared(classifier_, options_), stored, options_);
    }
    if (policy == "lsr-vm")
      return make_lsr_vm_order(shared(corpus_, options_.exact), stored, options_);
    return make_learned_order(shared(predictor_, options_), options_);
  }

 private:
  template <typename T, typename Setting>
  T& shared(T*& observer, const Setting& setting) {
    if (observer == nullptr) {
      auto made = std::make_unique<T>(cache_.stored(), setting);
      observer = made.get();
      cache_.add_observer(std::move(made));
    }
    return *observer;
  }

  const Options& options_;
  PartitionedCache& cache_;
  SubjectClassifier* classifier_ = nullptr;
  Corpus* corpus_ = nullptr;
  PredictorObserver* predictor_ = nullptr;
};

}  // namespace

std::optional<Objective> parse_objective(std::string_view text) {
  const auto* found = std::ranges::find(kObjectiveNames, text);
  if (found == kObjectiveNames.end()) return std::nullopt;
  return static_cast<Objective>(found - kObjectiveNames.begin());
}

std::string_view name(Objective objective) {
  return kObjectiveNames[static_cast<std::size_t>(objective)];
}

std::vector<std::string_view> policy_names() {
  return {"sepia", "part",   "lsr",  "lsr-h",   "lsr-vm", "lru",     "fifo",
          "lfu",   "lfu-da", "size", "gd-size", "gdsf",   "s3-fifo", "sieve"};
}

std::unique_ptr<Policy> make_policy(const Options& options, std::uint64_t capacity) {
  check_options(options);
  const PartitionLayout layout = is_partitioned(options)
                                     ? PartitionLayout(options.bounds, options.shares, capacity)
                                     : PartitionLayout({}, {}, capacity);
  if (is_all_learned(options)) return make_learned_cache(options, layout);

  auto cache = std::make_unique<PartitionedCache>(layout, options.objective);
  OrderFactory factory(options, *cache);
  for (std::size_t i = 0; i < layout.count(); ++i) {
    cache->add_order(factory.make_order(policy_in(options, i)));
  }
  return cache;
}

}  // namespace sepia::eviction
