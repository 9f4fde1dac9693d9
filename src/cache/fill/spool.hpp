#pragma once

// Buffers one body between the origin, the store and the clients that read it as it arrives.

#include <chrono>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <vector>

#include "sepia/cache/cached_response.hpp"

#include "fill/fill_resources.hpp"
#include "fill/segment.hpp"

namespace sepia::cache {

// A body on its way from one producer to the store and to any number of readers, on any threads.
// It holds about 1 MiB at most, whatever the size of the body or the pace of a reader.
//
//   keeping:  the body is small so far, and will be handed to the store whole.
//   writing:  it goes to the store chunk by chunk, and readers that fall behind read it from there.
//   relaying: it is no longer being stored. Memory holds a window that moves with the readers.
//
// While the fills are short of memory, a spool spills: it writes what it holds to a temporary body
// in the store, and reloads that when a whole chunk, or the whole small body, has arrived.
//
// Invariant: the segments are in order and end at `received_`. They have gaps only when relaying.
class Spool : public std::enable_shared_from_this<Spool> {
 public:
  explicit Spool(FillResources& resources)
      : resources_(resources), memory_(resources.spool_memory) {}
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool();

  // The methods from here to `await_reader` are for the producer's thread.

  // With `resumable`, a reader can get from the origin what it misses here, so relaying goes at the
  // pace of the fastest reader and not of the slowest.
  void expect(std::optional<std::uint64_t> length, bool resumable);
  void append(std::string_view data);
  void start_writing(std::unique_ptr<store::Writer> writer);
  void start_relaying();
  bool is_writing() const { return writer_ != nullptr; }

  // Whether a chunk is ready for the writer. Once the body is `complete`, a short one counts.
  bool has_chunk(bool complete) const;
  // Brings the next chunk into memory in one piece, or the whole body if it is keeping. Returns
  // false if that has to wait for the disk: call it again once is_ready().
  bool assemble();
  // These two require that assemble() has just returned true.
  void write_chunk();
  Bytes small_body() const;
  // Null unless it is writing.
  std::unique_ptr<store::Writer> take_writer() { return std::move(writer_); }

  // Whether the fills are short of memory, and this one holds more than its share.
  bool should_spill() const;
  void spill();

  // Lets the readers go on in `object`, a complete copy of the same body. With `compare`, it first
  // checks that the bytes which have arrived here are the same. If it succeeds, is_complete() soon
  // becomes true, and later bytes are ignored.
  void continue_in(const store::ObjectPtr& object, bool compare);

  void finish(http::Fields trailers);
  void cut();
  bool is_complete() const;
  // Between these two, it is not the origin that the producer waits for, and
  // time_without_progress() stays zero.
  void pause_clock() { is_clock_paused_ = true; }
  void resume_clock();
  bool disk_failed() const;

  // False while the producer must wait for the disk or, when relaying, for the readers.
  bool is_ready() const;
  // `done` runs once, on any thread, when is_ready() has become true.
  void await_ready(std::function<void()> done);

  // `done` runs once, on any thread, when a reader is added. It replaces an earlier callback.
  void await_reader(std::function<void()> done);

  // The rest are for any thread.

  // Null once it is relaying.
  std::unique_ptr<SpoolReader> add_reader();
  std::size_t readers() const;
  bool is_resumable() const;
  std::uint64_t received() const;
  std::uint64_t readable() const;
  std::optional<std::uint64_t> length() const;
  std::chrono::steady_clock::duration time_without_progress() const;

 private:
  friend class SpoolReader;
  enum class Mode { keeping, writing, relaying };
  enum class End { open, complete, cut };
  using Lock = std::unique_lock<std::mutex>;
  using Callbacks = std::vector<std::function<void()>>;
  struct ReaderState {
    std::uint64_t offset = 0;
    bool blocked = false;  // Its client has stopped taking bytes, for now.
  };

  // These require the lock. Those that take it as an argument release it.
  Segment& segment_with_room(std::size_t wanted);
  const Segment* segment_at(std::uint64_t offset) const;
  std::span<const Segment> segments_in(std::uint64_t from, std::uint64_t to) const;
  void replace_segments(const Segment& segment);
  void count_memory();
  std::uint64_t next_piece_end() const;
  std::uint64_t readable_end() const;
  Piece peek(std::uint64_t offset) const;
  std::uint64_t pace() const;
  bool ready() const;
  void drop_passed_segments();
  bool holds_memory_for_slow_reader() const;
  void wake_producer(Lock& lock);
  void end_with(End end, Lock& lock);

  void write(store::Writer& writer, const Segment& bytes, std::uint64_t writer_offset);
  void run_blocking(std::function<void(Spool&)> job);
  void reload(const std::vector<Segment>& parts);
  void release_reload_slot();
  void spill_for_slow_reader();

  FillResources& resources_;
  std::atomic<bool> is_clock_paused_ = false;
  mutable std::mutex mutex_;  // Guards all below, but for the producer's own.
  Mode mode_ = Mode::keeping;
  End end_ = End::open;
  std::optional<std::uint64_t> length_;
  bool resumable_ = false;
  std::uint64_t received_ = 0;
  std::chrono::steady_clock::time_point progressed_;
  std::vector<Segment> segments_;
  MemoryAccount::Charge memory_;
  http::Fields trailers_;
  unsigned disk_jobs_ = 0;  // Writes and reads that have not ended.
  bool disk_failed_ = false;
  bool has_reload_slot_ = false;
  bool spills_for_reader_ = false;
  std::list<ReaderState> readers_;
  Callbacks waiting_readers_;
  std::function<void()> waiting_producer_;
  std::function<void()> on_reader_;

  // The producer's own.
  std::unique_ptr<store::Writer> writer_;
  std::uint64_t written_ = 0;
};

// One reader's position in a spool. CachedResponse has the contract of each method.
class SpoolReader {
 public:
  SpoolReader(std::shared_ptr<Spool> spool, std::list<Spool::ReaderState>::iterator state)
      : spool_(std::move(spool)), state_(state) {}
  SpoolReader(const SpoolReader&) = delete;
  SpoolReader& operator=(const SpoolReader&) = delete;
  ~SpoolReader();

  const Spool& spool() const { return *spool_; }
  Piece peek(std::uint64_t offset);
  void read(std::uint64_t offset, std::function<void(Piece)> done);
  void note_client_blocked();
  http::Fields trailers() const;

 private:
  std::shared_ptr<Spool> spool_;
  std::list<Spool::ReaderState>::iterator state_;
};

}  // namespace sepia::cache
