#pragma once

// The store's in-memory index of all objects.

#include <array>
#include <atomic>
#include <mutex>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "disk/disk.hpp"
#include "index/bodies.hpp"
#include "index/entry_table.hpp"
#include "memory/memory_tier.hpp"

namespace sepia::store {

// What is needed to read one version of an object, copied out of the index.
struct EntrySnapshot {
  ObjectId id = 0;
  Serial serial = 0;
  std::uint64_t size = 0;
  ObjectPtr object;  // If it is in memory.
  Extent record;
  Extent annotation;
  Bytes annotation_in_memory;
  Extent small_body;
  std::shared_ptr<StreamedBody> streamed_body;
};

// Maps each object id to the place of the object on disk and in the memory tier. Each change is
// handed to the disk under the lock of its shard, so the catalog sees an id's changes in the same
// order. Thread-safe, and never blocks. Methods named as in Store keep its contract.
class Index {
 public:
  Index(const Options& options, std::shared_ptr<Disk> disk, std::function<void(ObjectId)> lost);

  Family family_for(std::uint64_t size) const;

  bool find(ObjectId resource, std::vector<Variant>& entries, bool counts_as_use);
  ObjectPtr find_one(ObjectId id);
  bool contains(ObjectId id) const;
  ObjectPtr stage(ObjectId id, std::string metadata, Bytes body);
  bool persist(const Object& object);
  ObjectPtr commit(ObjectId id, std::string metadata, const std::shared_ptr<StreamedBody>& body);
  ObjectPtr update(const Object& object, std::string metadata);
  void annotate(const Object& object, std::string annotation);
  void remove(ObjectId id);
  std::vector<ObjectId> purge(ObjectId resource, std::function<void(bool)> durable);

  std::optional<EntrySnapshot> snapshot(ObjectId id) const;
  bool is_current(const EntrySnapshot& snapshot) const;
  // Takes what was read for `snapshot` into the memory tier. Null if the object has changed since.
  ObjectPtr install(const EntrySnapshot& snapshot, ObjectPtr object);
  // Drops an object as lost. False if it has changed since, which explains a failed read.
  bool drop(const EntrySnapshot& snapshot);
  void drop_body(ObjectId id, Serial serial);
  // Points a streamed object at a copy of its chunks, if it still has that body.
  void move_body(ObjectId id, Serial serial, std::shared_ptr<ChunkList> copy);

  // Adds an entry of the catalog, unless this run has already changed that id.
  void load_entry(ObjectId id, std::string_view value);
  void finish_loading();
  // An id with the chunk number of its record, which orders objects by age.
  using Listed = std::pair<ChunkNumber, ObjectId>;
  std::vector<Listed> list(bool only_restored) const;
  void rewrite_catalog();
  // Drops the objects that have a chunk in a lost file, and logs how many there were.
  void drop_incomplete();
  // The objects dropped so far because a part of them was missing or unreadable.
  std::uint64_t damaged_objects() const { return damaged_objects_; }

  // Hands dirty objects to the disk for as long as it accepts them. True if it handed over any.
  bool write_deferred();
  void set_memory_budget(std::uint64_t bytes);

  void report(Stats& stats) const;
  std::uint64_t memory_tier_bytes() const { return memory_.bytes(); }
  std::uint64_t index_bytes() const { return index_bytes_; }

 private:
  static constexpr int kShardBits = 6;

  struct alignas(64) Shard {
    std::mutex mutex;
    bool loading = true;
    EntryTable entries;
    absl::flat_hash_map<ObjectId, std::shared_ptr<StreamedBody>> streamed;
    // Small bodies that readers held when the memory tier evicted them. Expired ones may remain.
    absl::flat_hash_map<ObjectId, std::weak_ptr<PinnedExtent>> pinned;
    // While loading: the ids and resources for which the catalog is out of date.
    absl::flat_hash_set<ObjectId> changed;
    absl::flat_hash_set<ObjectId> purged;
  };
  struct ClassCount {
    std::atomic<std::uint64_t> objects = 0;
    std::atomic<std::uint64_t> bytes = 0;
  };

  Shard& shard_of(ObjectId id) const;
  std::size_t class_of(std::uint64_t size) const;
  template <typename Condition>
  bool drop_if(ObjectId id, Condition condition);
  void trim_memory();

  // These require the shard's lock.
  void pin_for_readers(Shard& shard, const IndexEntry& entry, const ObjectPtr& object);
  static IndexEntry* find_with_body(Shard& shard, ObjectId id, Serial serial);
  static std::uint64_t size_of(const Shard& shard, const IndexEntry& entry);
  IndexEntry& add(Shard& shard, ObjectId id, IndexEntry::State state, Serial serial,
                  std::uint64_t size, const std::shared_ptr<StreamedBody>& streamed);
  void erase(Shard& shard, ObjectId id);
  void keep_in_memory(IndexEntry& entry, ObjectPtr object);
  bool write_or_defer(const Shard& shard, IndexEntry& entry);
  void write_record(IndexEntry& entry);
  void publish(const Shard& shard, const IndexEntry& entry, ObsoleteChunks obsolete = {});
  void unpublish(Shard& shard, IndexEntry& entry);

  const std::vector<std::uint64_t> bounds_;
  const std::shared_ptr<Disk> disk_;
  const std::function<void(ObjectId)> lost_;
  mutable std::array<Shard, 1 << kShardBits> shards_;
  MemoryTier memory_;  // Links the shards' MemoryEntries, so it must be destroyed first.
  std::vector<ClassCount> counts_;
  std::atomic<std::uint64_t> index_bytes_ = 0;
  std::atomic<std::uint64_t> damaged_objects_ = 0;
};

}  // namespace sepia::store
