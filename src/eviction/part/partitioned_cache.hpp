#pragma once

// PART (Murta, 1999): a cache that is partitioned by object size. The classic and semantic policies
// all run inside it.

#include <memory>
#include <vector>

#include "order.hpp"
#include "part/partition_layout.hpp"

namespace sepia::eviction {

// Objects are divided by size, and each partition has an Order of its own. With one partition it is
// a plain cache under that order. It refuses only what cannot fit.
//
// Automatic shares follow demand. Hits grow about as the logarithm of a partition's size, so the
// best share of each is in proportion to the weighted count of its recent requests. A partition may
// use the room that others leave free, and the next victim comes from the one that is furthest over
// its share.
class PartitionedCache final : public Policy {
 public:
  PartitionedCache(PartitionLayout layout, Objective objective);

  // For make_policy(), before the first event. Add the orders from the smallest sizes to the
  // largest.
  const StoredObjects& stored() const { return stored_; }
  void add_order(std::unique_ptr<Order> order) { orders_.push_back(std::move(order)); }
  void add_observer(std::unique_ptr<Observer> observer) {
    observers_.push_back(std::move(observer));
  }

  void hit(ObjectId id, Effort effort) override;
  Admission admit(const Candidate& candidate, Occasion occasion,
                  std::vector<ObjectId>& victims) override;
  void remove(ObjectId id) override;
  bool contains(ObjectId id) const override { return stored_.find(id) != kNoSlot; }
  void describe(ObjectId id, const Page& page) override;
  void set_time(std::uint32_t now) override;
  bool uses_pages() const override { return !observers_.empty(); }
  std::vector<PartitionStats> partitions() const override { return layout_.stats(); }
  std::optional<Explanation> explain(ObjectId id) const override;
  std::string save() const override;
  bool load(std::string_view saved) override;

 private:
  void record_demand(std::size_t partition, std::uint64_t size);
  std::size_t partition_to_evict_from(const StoredObject& newcomer) const;
  void make_room(Slot newcomer, std::vector<ObjectId>& victims);
  void discard(Slot slot);

  PartitionLayout layout_;
  const Objective objective_;
  StoredObjects stored_;
  std::vector<std::unique_ptr<Observer>> observers_;
  std::vector<std::unique_ptr<Order>> orders_;
  std::vector<double> demand_;
  std::uint64_t requests_since_decay_ = 0;
  std::uint64_t events_ = 0;
  std::vector<Slot> scratch_;
};

}  // namespace sepia::eviction
