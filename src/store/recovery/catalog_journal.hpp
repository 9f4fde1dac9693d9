#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

#include <rocksdb/file_system.h>

#include "disk/cache_directory.hpp"
#include "disk/database.hpp"

namespace sepia::store {

// A second copy of the catalog, in one file that does not depend on RocksDB. The file holds a
// snapshot of the catalog and then every later write, in frames that each have a checksum.
// Every method blocks. For one thread at a time.
class CatalogJournal {
 public:
  using AddEntry = std::function<Status(ObjectId, std::string_view placement)>;

  explicit CatalogJournal(const CacheDirectory& directory) : directory_(directory) {}

  // Reads the file up to its end or its first bad frame. Fails if the snapshot is incomplete.
  // The other methods, except rewrite(), require that this or rewrite() has succeeded.
  Status open(const Progress& progress);

  // The sequence numbers of the snapshot and of the last write.
  std::uint64_t snapshot_sequence() const { return snapshot_sequence_; }
  std::uint64_t sequence() const { return sequence_; }

  // Visits in order the writes whose number is above `after`. If that is null, visits the snapshot
  // and then all writes. An empty placement is a deletion.
  Status replay(std::optional<std::uint64_t> after, const AddEntry& visit) const;
  // Adds the write numbered sequence() + 1. Durable on return.
  Status append(const CatalogChanges& changes);
  // Removes the last write that open() found. Does nothing if it found only the snapshot.
  void drop_last_write();

  // Whether the file is above `min_bytes`, and its writes hold half as many entries as its
  // snapshot.
  bool needs_compaction(std::uint64_t min_bytes) const;
  // Replaces the file by a snapshot of the entries that `list` adds. If this fails the old file
  // stays, and needs_compaction() starts to count again.
  Status rewrite(std::uint64_t sequence, const std::function<Status(const AddEntry&)>& list);

 private:
  struct Frame;

  Status read_frames(const std::function<Status(const Frame&)>& visit) const;
  Status open_for_append();

  const CacheDirectory& directory_;
  const std::filesystem::path path_ = directory_.journal();
  std::unique_ptr<rocksdb::FSWritableFile> file_;  // Opened by the first append().
  std::uint64_t size_ = 0;                         // Up to the end of the last good frame.
  std::uint64_t size_before_last_write_ = 0;
  std::uint64_t snapshot_sequence_ = 0;
  std::uint64_t sequence_ = 0;
  std::uint64_t snapshot_entries_ = 0;
  std::uint64_t appended_entries_ = 0;
};

}  // namespace sepia::store
