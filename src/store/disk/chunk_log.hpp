#pragma once

#include <atomic>
#include <deque>
#include <mutex>
#include <vector>

#include <absl/container/btree_map.h>

#include "disk/database.hpp"

namespace sepia::store {

// A table file, and how much of it is still needed.
struct Segment {
  TableFile file;
  std::uint64_t live = 0;  // With kChunkOverhead for each chunk.
  bool damaged = false;    // If set, nothing in the file counts as live.
  std::uint64_t live_chunks = 0;
};

// The bookkeeping of one family: which chunks are live, which file holds each, and the bytes of
// the newest, which no file holds yet (the tail). Thread-safe, and does no I/O.
class ChunkLog {
 public:
  // Must come before the first append().
  void begin(ChunkNumber first);
  // Cuts `bytes` into live chunks, and returns the first one's number.
  ChunkNumber append(const Bytes& bytes);
  // Empty unless the chunk is in the tail.
  Bytes in_tail(ChunkNumber number) const;

  // Makes an earlier run's chunks live. False, with no effect, unless a sound file has each.
  bool claim(const Extent& extent);
  void release(const Extent& extent);
  bool is_live(const Extent& extent) const;
  ChunkNumber next_live(ChunkNumber from) const;

  // Marks everything appended so far as due for the disk.
  void seal();
  bool is_sealed(ChunkNumber number) const;
  std::vector<Chunk> sealed_tail() const;

  // Takes note of the family's files, after some were added, merged or dropped.
  void reconcile(std::vector<TableFile> files);
  void mark_damaged(const TableFile& file);
  std::vector<Segment> segments() const;

  // The number of the tail's first chunk, or of the next chunk if the tail is empty.
  ChunkNumber tail_first() const { return tail_first_; }
  std::uint64_t live_chunks() const { return live_chunks_; }
  std::uint64_t tail_bytes() const { return tail_bytes_; }
  std::uint64_t file_bytes() const { return file_bytes_; }

 private:
  static constexpr ChunkNumber kPage = 64;

  ChunkNumber end() const { return tail_first_ + tail_.size(); }
  Segment* segment_with(ChunkNumber first, ChunkNumber last);
  bool test(ChunkNumber number) const;
  void set(ChunkNumber number);
  void clear(ChunkNumber number);
  ChunkNumber next_set(ChunkNumber from) const;
  void clear_all(const TableFile& file);
  void trim_tail();

  mutable std::mutex mutex_;
  absl::btree_map<ChunkNumber, std::uint64_t> live_;  // A bit for each chunk; no page is zero.
  std::vector<Segment> segments_;
  std::deque<Bytes> tail_;  // Dead chunks are empty.
  ChunkNumber sealed_ = 0;
  // Changed under the mutex.
  std::atomic<ChunkNumber> tail_first_ = kNoChunk;
  std::atomic<std::uint64_t> live_chunks_ = 0;
  std::atomic<std::uint64_t> tail_bytes_ = 0;
  std::atomic<std::uint64_t> file_bytes_ = 0;
};

}  // namespace sepia::store
