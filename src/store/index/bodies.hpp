#pragma once

// The store's implementations of Body and Writer. A small body is held whole in memory, and a
// streamed one is read from disk chunk by chunk.

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "sepia/store/store.hpp"

#include "disk/disk.hpp"

namespace sepia::store {

// A number that distinguishes a body from others stored under the same id. It stays the same when
// the body is read from disk again.
using Serial = std::uint32_t;
Serial next_serial();

class StoredBody : public Body {
 public:
  explicit StoredBody(Serial serial) : serial_(serial) {}
  Serial serial() const { return serial_; }

 private:
  const Serial serial_;
};

Serial serial_of(const Object& object);

// Keeps a small body's chunks on disk for its readers. They belong to the index until that removes
// the object, and from then on they are freed with this.
struct PinnedExtent {
  PinnedExtent(std::shared_ptr<Disk> on, const Extent& chunks)
      : disk(std::move(on)), extent(chunks) {}
  PinnedExtent(const PinnedExtent&) = delete;
  PinnedExtent& operator=(const PinnedExtent&) = delete;
  ~PinnedExtent();

  Extent chunk(std::size_t index) const;

  const std::shared_ptr<Disk> disk;
  const Extent extent;
  std::atomic<bool> owns_chunks = false;
};

// A body of up to kMaxSmallBody. It is all in memory, unless it was released for a slow reader.
class SmallBody final : public StoredBody {
 public:
  SmallBody(Serial serial, Bytes bytes) : StoredBody(serial), bytes_(std::move(bytes)) {}

  Bytes bytes() const;
  Bytes chunk_in_memory(std::size_t index) const override;
  void read_chunk(std::size_t index, std::function<void(Bytes)> done) const override;
  std::shared_ptr<const MemoryFile> memory_file() const override;
  void release_memory_when_evicted() const override;

  // For the index, when the memory tier evicts a body that readers still hold. The index must not
  // put it back in the tier afterwards.
  void note_evicted(std::shared_ptr<const PinnedExtent> on_disk) const;
  bool was_evicted() const;

  // For HotBodies. The bytes stay the same, so both count as const.
  unsigned count_use() const { return ++uses_; }
  // At most once. `ticket` is held for as long as the file is open, which lets HotBodies count the
  // files.
  bool move_to_file(std::shared_ptr<const void> ticket) const;

 private:
  void release_if_due() const;

  mutable std::atomic<unsigned> uses_ = 0;
  mutable std::atomic<bool> has_file_ = false;  // Spares most hits the lock.
  mutable std::mutex mutex_;                    // Guards the rest.
  mutable Bytes bytes_;                         // Empty once it has been released.
  mutable std::shared_ptr<const MemoryFile> file_;
  mutable std::shared_ptr<const PinnedExtent> on_disk_;
  mutable bool has_slow_reader_ = false;
};

// The chunks of a streamed body in one family. They are live for as long as this is.
class ChunkList {
 public:
  ChunkList(std::shared_ptr<Disk> disk, Family family) : disk_(std::move(disk)), family_(family) {}
  ~ChunkList();
  // Takes over the chunks that an earlier run wrote. Null if any is missing.
  static std::shared_ptr<ChunkList> claim(std::shared_ptr<Disk> disk, const Placement& placement);

  // False if the chunk is empty or too long, or follows a short one.
  bool append(const Bytes& chunk);

  const std::shared_ptr<Disk>& disk() const { return disk_; }
  Family family() const { return family_; }
  std::uint64_t size() const;
  std::vector<ChunkNumber> numbers() const;
  // Of size 0 past the end.
  Extent extent(std::size_t index) const;
  bool is_whole() const;

 private:
  const std::shared_ptr<Disk> disk_;
  const Family family_;
  mutable std::mutex mutex_;
  std::vector<ChunkNumber> numbers_;
  std::uint64_t size_ = 0;
};

// A body that is read from disk chunk by chunk. There is one for each such object in the index.
class StreamedBody final : public StoredBody {
 public:
  explicit StreamedBody(std::shared_ptr<ChunkList> chunks)
      : StoredBody(next_serial()), chunks_(std::move(chunks)) {}

  std::shared_ptr<ChunkList> chunks() const;
  // Switches to a copy of the chunks, and returns the old ones.
  std::shared_ptr<ChunkList> move_to(std::shared_ptr<ChunkList> copy);
  // Sets the object to drop if a chunk proves unreadable.
  void set_owner(ObjectId id) { id_ = id; }

  Bytes chunk_in_memory(std::size_t index) const override;
  void read_chunk(std::size_t index, std::function<void(Bytes)> done) const override;

 private:
  std::atomic<ObjectId> id_ = 0;
  mutable std::mutex mutex_;
  std::shared_ptr<ChunkList> chunks_;
};

// Writes a streamed body. A chunk is readable as soon as it is appended. Its callback is delayed
// while the disk is behind, which slows the caller down.
class BodyWriter final : public Writer {
 public:
  BodyWriter(std::shared_ptr<Disk> disk, Family family)
      : body_(
            std::make_shared<StreamedBody>(std::make_shared<ChunkList>(std::move(disk), family))) {}

  void append(Bytes chunk, std::function<void(bool)> done) override;
  std::shared_ptr<const Body> body() const override { return body_; }
  // Null if an append has failed.
  std::shared_ptr<StreamedBody> finish() const { return failed_ ? nullptr : body_; }

 private:
  const std::shared_ptr<StreamedBody> body_;
  bool failed_ = false;
};

}  // namespace sepia::store
