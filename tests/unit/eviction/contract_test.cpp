// Checks the contract in policy.hpp for every policy, by comparing it with a simple model under
// random events.
#include <algorithm>
#include <cstdint>
#include <map>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "random.hpp"
#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {
namespace {

class RandomEvents {
 public:
  RandomEvents(const Options& options, std::uint64_t capacity)
      : policy_(make_policy(options, capacity)), capacity_(capacity) {}

  void step() {
    const ObjectId id = any_resource() | random_.below(2);
    ASSERT_EQ(policy_->contains(id), stored_.contains(id));
    const std::uint32_t event = random_.below(20);
    if (event < 10) {
      admit(id);
    } else if (event < 16) {
      policy_->hit(id, event < 14 ? Effort::full : Effort::bookkeeping_only);
    } else if (event == 16) {
      policy_->remove(id);
      stored_.erase(id);
    } else if (event == 17) {
      policy_->describe(id, any_page());
    } else if (event == 18) {
      policy_->set_time(++now_);
    } else {
      const std::optional<Explanation> explanation = policy_->explain(id);
      ASSERT_EQ(explanation && explanation->stored, stored_.contains(id));
      if (explanation) ASSERT_TRUE(std::isfinite(explanation->value));
    }
    check_totals();
  }

  std::uint64_t evictions() const { return evictions_; }

 private:
  ObjectId any_resource() { return ObjectId{random_.below(120)} << kVariantBits; }

  Page any_page() {
    Page page;
    for (std::uint32_t i = random_.below(4); i > 0; --i) {
      page.terms.push_back({fmt::format("w{}-{}", i, random_.below(4)), i});
      page.embedded.push_back(any_resource());
      page.links.push_back(any_resource());
    }
    return page;
  }

  void admit(ObjectId id) {
    const Page page = any_page();
    const std::string url = fmt::format("http://h{}/d{}/{}.png", id % 3, id % 7, id);
    const Candidate candidate{id,
                              random_.below(1U << random_.below(random_.below(9) == 0 ? 15 : 8)),
                              random_.below(3),
                              url,
                              random_.below(3) == 0 ? &page : nullptr,
                              random_.below(4) == 0 ? now_ + random_.below(9) : 0};
    const auto occasion = static_cast<Occasion>(random_.below(4));
    std::vector<ObjectId> victims;
    const Admission admission = policy_->admit(candidate, occasion, victims);

    stored_.erase(id);
    for (const ObjectId victim : victims) ASSERT_EQ(stored_.erase(victim), 1);
    evictions_ += victims.size();
    if (admission == Admission::admitted) {
      stored_[id] = candidate.size + candidate.overhead;
    } else {
      ASSERT_THAT(victims, testing::IsEmpty());
    }
    if (occasion == Occasion::forced || occasion == Occasion::restored) {
      ASSERT_NE(admission, Admission::not_worth_it);
    }
    ASSERT_EQ(policy_->contains(id), admission == Admission::admitted);
  }

  void check_totals() const {
    PartitionStats total;
    for (const PartitionStats& partition : policy_->partitions()) {
      if (partition.capacity != 0) ASSERT_LE(partition.bytes, partition.capacity);
      total.bytes += partition.bytes;
      total.objects += partition.objects;
      total.evictions += partition.evictions;
    }
    std::uint64_t bytes = 0;
    for (const auto& [id, charge] : stored_) bytes += charge;
    ASSERT_EQ(total.bytes, bytes);
    ASSERT_LE(bytes, capacity_);
    ASSERT_EQ(total.objects, stored_.size());
    ASSERT_EQ(total.evictions, evictions_);
  }

  std::unique_ptr<Policy> policy_;
  std::uint64_t capacity_;
  std::map<ObjectId, std::uint64_t> stored_;
  Random random_{7};
  std::uint32_t now_ = 1;
  std::uint64_t evictions_ = 0;
};

void run_random_events(const Options& options) {
  RandomEvents events(options, 3000);
  for (int i = 0; i < 2000; ++i) ASSERT_NO_FATAL_FAILURE(events.step()) << "at event " << i;
  EXPECT_GT(events.evictions(), 50);
}

TEST(Contract, HoldsForEveryPolicyAndLayout) {
  for (const std::string_view policy : policy_names()) {
    SCOPED_TRACE(policy);
    Options options = options_for(policy);
    options.bounds = {16, 100};
    run_random_events(options);
    options.partitioned = true;
    options.exact = true;
    run_random_events(options);
    options.shares = {1, 10, 20};
    run_random_events(options);
  }
}

TEST(Contract, HoldsForAMixOfPolicies) {
  Options options = options_for("part");
  options.bounds = {4, 16, 64, 256};
  options.partition_policies = {"lsr", "sepia", "lsr-vm", "lsr-h", "sepia"};
  run_random_events(options);
}

TEST(Contract, ExtremeSizesNeitherOverflowNorAllocate) {
  for (const std::string_view policy : policy_names()) {
    SCOPED_TRACE(policy);
    TestCache cache(policy, std::uint64_t{1} << 50);
    std::vector<ObjectId> victims;
    EXPECT_EQ(cache->admit({1, UINT64_MAX, 100, "huge"}, Occasion::miss, victims),
              Admission::too_large);
    EXPECT_EQ(cache.admit("large", std::uint64_t{1} << 49, Occasion::miss), Admission::admitted);
    EXPECT_EQ(cache.bytes(), std::uint64_t{1} << 49);
    EXPECT_EQ(TestCache(policy, 0).admit("a", 1, Occasion::forced), Admission::too_large);
  }
}

TEST(Contract, AGrowingDownloadIsChargedOnce) {
  for (const std::string_view policy : policy_names()) {
    SCOPED_TRACE(policy);
    TestCache cache(policy, 8 * kMiB);
    for (std::uint64_t size = kKiB; size <= 4 * kMiB; size *= 2) {
      EXPECT_EQ(cache.admit("download", size, Occasion::restored), Admission::admitted);
      EXPECT_EQ(cache.bytes(), size);
    }
    EXPECT_EQ(cache.admit("download", 9 * kMiB, Occasion::restored), Admission::too_large);
    EXPECT_EQ(cache.bytes(), 0);
  }
}

}  // namespace
}  // namespace sepia::eviction
