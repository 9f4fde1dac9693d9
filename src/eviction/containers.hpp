#pragma once

// An array, a hash table and a set that grow in small steps. A cache may track a hundred million
// objects, and doubling an array of that size would stall every request and waste up to half of the
// memory.

#include <bit>
#include <cstdint>
#include <memory>
#include <vector>

#include "sepia/util/hash.hpp"
#include "sepia/util/object_id.hpp"

namespace sepia::eviction {

// An object's index in an IdTable. It stays the same until the object is erased.
using Slot = std::uint32_t;
inline constexpr Slot kNoSlot = ~Slot{0};

// An array whose elements never move.
template <typename T>
class ChunkedArray {
 public:
  std::uint32_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T& operator[](std::uint32_t i) { return chunks_[i / kChunk][i % kChunk]; }
  const T& operator[](std::uint32_t i) const { return chunks_[i / kChunk][i % kChunk]; }
  T& back() { return (*this)[size_ - 1]; }

  void push_back(T value) {
    if (size_ == chunks_.size() * kChunk) chunks_.push_back(std::make_unique<T[]>(kChunk));
    (*this)[size_++] = std::move(value);
  }
  void pop_back() {
    (*this)[--size_] = T{};
    if (size_ + 2 * kChunk <= chunks_.size() * kChunk) chunks_.pop_back();
  }
  // Element `i`, after growing the array to hold it.
  T& ensure(std::uint32_t i) {
    while (size_ <= i) push_back(T{});
    return (*this)[i];
  }

 private:
  static constexpr std::uint32_t kChunk = 1024;
  std::vector<std::unique_ptr<T[]>> chunks_;
  std::uint32_t size_ = 0;
};

// A hash table of records by id. It uses linear hashing, so each insertion splits one bucket at
// most. A Record has the members `ObjectId id` and `Slot chain`, which only the table may change.
template <typename Record>
class IdTable {
 public:
  IdTable() { buckets_.push_back(kNoSlot); }

  std::uint32_t size() const { return size_; }
  // Every slot in use is below this. A free slot holds a default Record, apart from `chain`.
  std::uint32_t slots() const { return records_.size(); }
  Record& operator[](Slot slot) { return records_[slot]; }
  const Record& operator[](Slot slot) const { return records_[slot]; }

  Slot find(ObjectId id) const {
    Slot slot = buckets_[bucket_of(id)];
    while (slot != kNoSlot && records_[slot].id != id) slot = records_[slot].chain;
    return slot;
  }

  // Requires that `id` is absent.
  Slot insert(ObjectId id) {
    if (++size_ > buckets_.size()) split();
    Slot slot = free_;
    if (slot == kNoSlot) {
      slot = records_.size();
      records_.push_back({});
    } else {
      free_ = records_[slot].chain;
    }
    records_[slot].id = id;
    link(slot);
    return slot;
  }

  void erase(Slot slot) {
    Slot* next = &buckets_[bucket_of(records_[slot].id)];
    while (*next != slot) next = &records_[*next].chain;
    *next = records_[slot].chain;
    records_[slot] = {};
    records_[slot].chain = free_;
    free_ = slot;
    --size_;
  }

 private:
  std::uint32_t bucket_of(ObjectId id) const {
    const std::uint32_t half = std::bit_floor(buckets_.size());
    const auto bucket = static_cast<std::uint32_t>(mix64(id)) & (2 * half - 1);
    return bucket < buckets_.size() ? bucket : bucket - half;
  }

  void link(Slot slot) {
    Slot& head = buckets_[bucket_of(records_[slot].id)];
    records_[slot].chain = head;
    head = slot;
  }

  void split() {
    Slot& head = buckets_[buckets_.size() - std::bit_floor(buckets_.size())];
    Slot slot = head;
    head = kNoSlot;
    buckets_.push_back(kNoSlot);
    while (slot != kNoSlot) {
      const Slot next = records_[slot].chain;
      link(slot);
      slot = next;
    }
  }

  ChunkedArray<Record> records_;
  ChunkedArray<Slot> buckets_;
  Slot free_ = kNoSlot;
  std::uint32_t size_ = 0;
};

// A set of slots to draw from at random.
class SlotSet {
 public:
  std::uint32_t size() const { return members_.size(); }
  Slot operator[](std::uint32_t i) const { return members_[i]; }

  void insert(Slot slot) {
    positions_.ensure(slot) = members_.size();
    members_.push_back(slot);
  }
  void erase(Slot slot) {
    const Slot last = members_.back();
    members_[positions_[slot]] = last;
    positions_[last] = positions_[slot];
    members_.pop_back();
  }

 private:
  ChunkedArray<Slot> members_;
  ChunkedArray<std::uint32_t> positions_;
};

}  // namespace sepia::eviction
