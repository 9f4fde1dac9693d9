#pragma once

// Reads objects and their metadata from disk: for a lookup, for a scan, and to load the index.

#include <atomic>
#include <functional>
#include <span>

#include "index/index.hpp"

namespace sepia::store {

// Reads what the index points at, and drops the objects that prove unreadable. Thread-safe; every
// method blocks.
class ObjectReader {
 public:
  ObjectReader(Index& index, Disk& disk) : index_(index), disk_(disk) {}

  // As Store::load().
  ObjectPtr load(ObjectId id);
  // Reads one resource's entries of the catalog into the index.
  void discover(ObjectId resource);
  // Reads all of the catalog into the index. If it is damaged, waits for it to be repaired.
  void load_catalog(const std::atomic<bool>& stop);
  // Visits objects in the order of their records, until `stop` is set.
  void scan(bool only_restored, const std::function<void(const Record&)>& visit,
            const std::atomic<bool>& stop);

 private:
  Status read(const EntrySnapshot& snapshot, ObjectPtr& object) const;
  bool report(ObjectId id, ChunkNumber number, std::string_view record,
              const std::function<void(const Record&)>& visit);

  Index& index_;
  Disk& disk_;
};

}  // namespace sepia::store
