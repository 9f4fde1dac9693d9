#pragma once

#include <chrono>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "sepia/cache/cached_response.hpp"

namespace sepia::cache {

// A body on its way from one producer to the store and to any number of readers, on any threads.
// It holds a few MiB at most, whatever the size of the body or the pace of a reader.
//
//   keeping:  the body is small so far, and all of it is in memory, in one block.
//   writing:  it goes to disk chunk by chunk. Memory holds the tail, and readers that fall behind
//             read from disk, so only the disk sets the pace.
//   relaying: it is no longer being stored. Memory holds a window that moves with the readers.
//
// Invariant: bytes [0, on_disk_) are readable from `disk_`, and the blocks are contiguous and end
// at `received_`. Bytes in a block never change, so readers use them without the lock.
class Spool : public std::enable_shared_from_this<Spool> {
 public:
  // For the producer's thread.
  // With `resumable`, a reader can get from the origin what it misses here, so relaying goes at the
  // pace of the fastest reader and not of the slowest.
  void expect(std::optional<std::uint64_t> length, bool resumable);
  void append(std::string_view data);
  void start_writing(std::unique_ptr<store::Writer> writer);
  void start_relaying();
  // Sends the last chunk and gives the writer back. Null unless it is writing.
  std::unique_ptr<store::Writer> finish_writing();
  // The bytes in the first block. Requires that it is keeping.
  Bytes kept() const;
  void finish(http::Fields trailers);
  void cut();

  bool is_keeping() const;
  bool is_writing() const;
  bool disk_failed() const;
  bool has_room();
  void await_room(std::function<void()> done);
  std::uint64_t memory() const;

  // For any thread.
  // Null once it is relaying.
  std::unique_ptr<SpoolReader> add_reader();
  std::size_t readers() const;
  bool is_resumable() const;
  std::uint64_t received() const;
  std::optional<std::uint64_t> length() const;
  std::chrono::steady_clock::duration time_without_progress() const;

 private:
  friend class SpoolReader;
  enum class Mode { keeping, writing, relaying };
  enum class End { open, complete, cut };
  using Wakers = std::vector<std::function<void()>>;

  struct Block {
    std::uint64_t offset = 0;
    std::size_t size = 0;
    std::size_t capacity = 0;
    std::shared_ptr<char[]> data;

    std::uint64_t end() const { return offset + size; }
    Bytes from(std::uint64_t position) const;
  };

  // All of these need the lock.
  Block& block_with_room(std::size_t wanted);
  Piece peek(std::uint64_t offset) const;
  std::uint64_t pace() const;
  bool room_left() const;
  void drop_spent_blocks();
  Wakers take_producer_if_room();

  void write_chunks(bool last);
  void chunk_written(std::uint64_t end, bool ok);
  void end_with(End end);

  mutable std::mutex mutex_;
  Mode mode_ = Mode::keeping;
  End end_ = End::open;
  std::optional<std::uint64_t> length_;
  bool resumable_ = false;
  std::uint64_t received_ = 0;
  std::chrono::steady_clock::time_point progressed_;
  std::vector<Block> blocks_;
  http::Fields trailers_;

  std::shared_ptr<const store::Body> disk_;
  std::uint64_t on_disk_ = 0;
  bool disk_failed_ = false;

  std::list<std::uint64_t> reader_offsets_;
  Wakers waiting_readers_;
  Wakers waiting_producer_;

  // The producer's alone.
  std::unique_ptr<store::Writer> writer_;
  std::uint64_t sent_to_writer_ = 0;
};

// One reader's position in a spool. See CachedResponse for the contract.
class SpoolReader {
 public:
  SpoolReader(std::shared_ptr<Spool> spool, std::list<std::uint64_t>::iterator offset)
      : spool_(std::move(spool)), offset_(offset) {}
  SpoolReader(const SpoolReader&) = delete;
  SpoolReader& operator=(const SpoolReader&) = delete;
  ~SpoolReader();

  const Spool& spool() const { return *spool_; }
  Piece peek(std::uint64_t offset);
  void read(std::uint64_t offset, std::function<void(Piece)> done);
  http::Fields trailers() const;

 private:
  std::shared_ptr<Spool> spool_;
  std::list<std::uint64_t>::iterator offset_;
};

}  // namespace sepia::cache
