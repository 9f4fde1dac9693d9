#pragma once

// The hash table of the store's in-memory index, and its entries.

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "sepia/util/hash.hpp"

#include "disk/format.hpp"
#include "memory/memory_tier.hpp"

namespace sepia::store {

// All that the index keeps of an object, in one cache line.
struct alignas(64) IndexEntry {
  enum class State : std::uint8_t {
    vacant,
    staged,  // In memory until persist() or remove().
    dirty,   // Waits in the memory tier for the disk to accept it. Lost if it is evicted first.
    stored,
  };

  // These three are empty unless the object is stored, and the body also if it is streamed.
  Extent record() const { return {kRecords, record_first, record_size}; }
  Extent annotation() const { return {kAnnotations, annotation_first, annotation_size}; }
  Extent small_body() const {
    return {family, body_first, state == State::stored ? small_size : 0};
  }

  void set_record(const Extent& extent) {
    record_first = extent.first;
    record_size = extent.size;
  }
  void set_annotation(const Extent& extent) {
    annotation_first = extent.first;
    annotation_size = extent.size;
  }

  ObjectId id = 0;
  std::unique_ptr<MemoryEntry> in_memory;
  ChunkNumber record_first = 0;
  ChunkNumber annotation_first = 0;
  ChunkNumber body_first = 0;
  std::uint32_t record_size = 0;
  std::uint32_t annotation_size = 0;
  std::uint32_t small_size = 0;
  std::uint32_t serial = 0;
  std::uint32_t next = 0;  // The next slot in its chain; for EntryTable.
  Family family = kFirstBodies;
  State state = State::vacant;
  bool streamed = false;
  bool restored = false;  // An earlier run stored it.
};
static_assert(sizeof(IndexEntry) == 64);

// A chained hash table in which a resource's variants share a chain. Slots never move, and cost
// four to eight bytes besides themselves; a standard container would cost thirty.
class EntryTable {
 public:
  template <typename Visit>
  void for_variants(ObjectId resource, Visit visit) {
    for (std::uint32_t at = head(resource); at != kEnd; at = slot(at).next) {
      if (resource_of(slot(at).id) == resource) visit(slot(at));
    }
  }

  // `visit` may erase the slot that it is given.
  template <typename Visit>
  void for_each(Visit visit) {
    for (std::uint32_t at = 0; at < used_; ++at) {
      if (slot(at).state != IndexEntry::State::vacant) visit(slot(at));
    }
  }

  IndexEntry* find(ObjectId id) {
    std::uint32_t at = head(id);
    while (at != kEnd && slot(at).id != id) at = slot(at).next;
    return at != kEnd ? &slot(at) : nullptr;
  }

  // The id must be new.
  IndexEntry& insert(ObjectId id, IndexEntry::State state) {
    std::uint32_t at = vacant_;
    if (at != kEnd) {
      vacant_ = slot(at).next;
    } else {
      if (used_ == heads_.size()) grow_heads();
      if (used_ % kBlock == 0) blocks_.push_back(std::make_unique<Block>());
      at = used_++;
    }
    IndexEntry& added = slot(at);
    added.id = id;
    added.state = state;
    added.next = std::exchange(head(id), at);
    return added;
  }

  void erase(IndexEntry& gone) {
    std::uint32_t* link = &head(gone.id);
    while (&slot(*link) != &gone) link = &slot(*link).next;
    const std::uint32_t at = std::exchange(*link, gone.next);
    gone = {};
    gone.next = std::exchange(vacant_, at);
  }

  // Never shrinks: vacant slots are used again.
  std::uint64_t memory_bytes() const {
    return blocks_.size() * sizeof(Block) + heads_.size() * sizeof(std::uint32_t);
  }

 private:
  static constexpr std::uint32_t kEnd = ~std::uint32_t{0};
  static constexpr std::uint32_t kBlock = 128;
  using Block = std::array<IndexEntry, kBlock>;

  IndexEntry& slot(std::uint32_t at) { return (*blocks_[at / kBlock])[at % kBlock]; }
  std::uint32_t& head(ObjectId id) { return heads_[mix64(resource_of(id)) & (heads_.size() - 1)]; }

  // Requires that no slot is vacant.
  void grow_heads() {
    heads_.assign(2 * heads_.size(), kEnd);
    for (std::uint32_t at = 0; at < used_; ++at)
      slot(at).next = std::exchange(head(slot(at).id), at);
  }

  std::vector<std::uint32_t> heads_ = std::vector<std::uint32_t>(16, kEnd);
  std::vector<std::unique_ptr<Block>> blocks_;
  std::uint32_t used_ = 0;
  std::uint32_t vacant_ = kEnd;
};

}  // namespace sepia::store
