#pragma once

// The in-memory record of which chunks are live, and of the table files that hold them.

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
  std::uint64_t live = 0;  // Bytes, with kChunkOverhead for each chunk.
  bool damaged = false;    // If set, nothing in the file counts as live.
  std::uint64_t live_chunks = 0;
};

// Records for one family which chunks are live, and which file holds each. It also holds the tail:
// the newest chunks, which are not in a file yet. Thread-safe, and does no I/O.
class ChunkLog {
 public:
  // Must come before the first append().
  void begin(ChunkNumber first);
  // Cuts `bytes` into live chunks, and returns the first one's number.
  ChunkNumber append(const Bytes& bytes);
  // Empty unless the chunk is in the tail.
  Bytes in_tail(ChunkNumber number) const;

  // Marks chunks that an earlier run wrote as live. Returns false and changes nothing if any is
  // live already, or is not in an undamaged file.
  bool claim(const Extent& extent);
  void release(const Extent& extent);
  bool is_live(const Extent& extent) const;
  ChunkNumber next_live(ChunkNumber from) const;

  // Marks everything appended so far as part of the next checkpoint.
  void seal();
  bool is_sealed(ChunkNumber number) const;
  std::vector<Chunk> sealed_tail() const;

  // Replaces the list of the family's files, after some were added, merged or dropped.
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
  absl::btree_map<ChunkNumber, std::uint64_t> live_;  // A bitmap, without its zero words.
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
