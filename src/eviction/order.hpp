#pragma once

// The two interfaces through which a replacement algorithm plugs into PartitionedCache. An Order
// chooses the victims of one partition. An Observer follows the whole cache for orders that need to
// know about other partitions, since a page and its images are seldom in the same one.

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/eviction/policy.hpp"

#include "containers.hpp"

namespace sepia::eviction {

// What PartitionedCache records about each object.
struct StoredObject {
  ObjectId id = 0;
  std::uint64_t size = 0;
  std::uint64_t last_use = 0;  // An event number, so no two objects have the same.
  Slot chain = kNoSlot;
  std::uint32_t overhead = 0;
  std::uint8_t partition = 0;

  std::uint64_t charge() const { return size + overhead; }
};
using StoredObjects = IdTable<StoredObject>;

// Decides which object is evicted from one partition. An object's StoredObject is up to date before
// any call about it.
class Order {
 public:
  virtual ~Order() = default;

  // Called after the evictions that made room for the object.
  virtual void insert(Slot slot) = 0;
  // The object was hit.
  virtual void touch(Slot slot) = 0;
  virtual void erase(Slot slot) = 0;
  // Erases and returns the next victim, to make room for `newcomer`. The partition must not be
  // empty.
  virtual Slot evict(Slot newcomer) = 0;
  // An Observer has new information about the object, which may change its rank.
  virtual void rerank(Slot /*slot*/) {}
  virtual Explanation explain(Slot slot) const = 0;
};

// Is told of every event in the cache, whatever the partition.
class Observer {
 public:
  virtual ~Observer() = default;

  // Called before the evictions that make room for the object.
  virtual void before_insert(Slot slot, const Candidate& candidate, Occasion occasion) = 0;
  // Called after those evictions.
  virtual void after_insert(Slot /*slot*/, Occasion /*occasion*/) {}
  virtual void on_hit(Slot /*slot*/, Effort /*effort*/) {}
  // A page's summary has arrived. Appends the objects whose orders must rerank them to `changed`.
  virtual void on_summary(Slot slot, const Page& page, std::vector<Slot>& changed) = 0;
  // For evictions, this is called only after the last victim has been chosen, so that all are
  // ranked on the same information.
  virtual void on_remove(Slot slot) = 0;

  virtual void set_time(std::uint32_t /*now*/) {}
  // As in Policy. One kind of observer at most has anything to save.
  virtual std::string save() const { return {}; }
  virtual bool load(std::string_view /*saved*/) { return false; }
};

}  // namespace sepia::eviction
