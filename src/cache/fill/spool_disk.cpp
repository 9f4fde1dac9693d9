// The part of Spool that moves bytes to and from the store: writing chunks, spilling and reloading.
//
// The store may run a callback inside the call that is given it, so the spool's lock is never held
// across a write.

#include <algorithm>

#include "fill/spool.hpp"

namespace sepia::cache {
namespace {

// Less than this is not worth a write. It counts as part of the cost of a connection.
constexpr std::uint64_t kMinSpill = 16 * kKiB;
// How often a reload checks whether the store and a slot are ready for it.
constexpr auto kReloadRetry = std::chrono::milliseconds(2);

}  // namespace

void Spool::start_writing(std::unique_ptr<store::Writer> writer) {
  writer_ = std::move(writer);
  const Lock lock(mutex_);
  mode_ = Mode::writing;
}

bool Spool::has_chunk(bool complete) const {
  return is_writing() && received() - written_ >= (complete ? 1 : store::kChunkSize);
}

std::uint64_t Spool::next_piece_end() const {
  return mode_ == Mode::writing ? std::min(received_, written_ + store::kChunkSize) : received_;
}

bool Spool::assemble() {
  Lock lock(mutex_);
  const std::span<const Segment> parts = segments_in(written_, next_piece_end());
  if (parts.empty()) return true;
  if (std::ranges::all_of(parts, [](const Segment& part) { return part.data != nullptr; })) {
    replace_segments(*join(parts));
    return true;
  }
  std::vector<Segment> copies(parts.begin(), parts.end());
  lock.unlock();
  run_blocking([copies = std::move(copies)](Spool& spool) { spool.reload(copies); });
  return false;
}

void Spool::reload(const std::vector<Segment>& parts) {
  const auto is_wanted = [this] { return end_ == End::open && mode_ != Mode::relaying; };
  while (resources_.store.is_backlogged() || !resources_.reload_slots.try_acquire()) {
    if (const Lock lock(mutex_); !is_wanted()) return;
    std::this_thread::sleep_for(kReloadRetry);
  }
  const std::optional<Segment> joined = join(parts);
  const Lock lock(mutex_);
  has_reload_slot_ = true;
  if (!joined) disk_failed_ = true;
  if (joined && is_wanted()) {
    replace_segments(*joined);
  } else {
    release_reload_slot();
  }
}

void Spool::release_reload_slot() {
  if (std::exchange(has_reload_slot_, false)) resources_.reload_slots.release();
}

// The producer waits until the job has run.
void Spool::run_blocking(std::function<void(Spool&)> job) {
  const auto end_job = [](Spool& spool, bool ran) {
    Lock lock(spool.mutex_);
    --spool.disk_jobs_;
    if (!ran) spool.disk_failed_ = true;
    spool.wake_producer(lock);
  };
  Lock lock(mutex_);
  ++disk_jobs_;
  lock.unlock();
  const bool queued =
      resources_.readers.submit([weak = weak_from_this(), job = std::move(job), end_job] {
        if (const auto spool = weak.lock()) {
          job(*spool);
          end_job(*spool, true);
        }
      });
  if (!queued) end_job(*this, false);
}

Bytes Spool::small_body() const {
  const Lock lock(mutex_);
  return segments_.empty() ? Bytes() : segments_.front().from(0);
}

void Spool::write_chunk() {
  Lock lock(mutex_);
  const Segment chunk = *segment_at(written_);
  release_reload_slot();
  lock.unlock();
  written_ = chunk.end();
  write(*writer_, chunk, 0);
}

// Appends `bytes` to a body that starts at `writer_offset` in the whole. Once the store has taken
// them, they leave memory and readers get them from that body.
void Spool::write(store::Writer& writer, const Segment& bytes, std::uint64_t writer_offset) {
  const Segment stored{.offset = bytes.offset,
                       .size = bytes.size,
                       .stored = writer.body(),
                       .stored_offset = writer_offset};
  Lock lock(mutex_);
  ++disk_jobs_;
  lock.unlock();
  for (std::uint64_t at = bytes.offset; at < bytes.end(); at += store::kChunkSize) {
    const bool is_last = at + store::kChunkSize >= bytes.end();
    writer.append(bytes.from(at).slice(0, store::kChunkSize),
                  [weak = weak_from_this(), stored, is_last](bool ok) {
                    // A failure is also reported for every later append.
                    const auto spool = is_last ? weak.lock() : nullptr;
                    if (!spool) return;
                    Lock held(spool->mutex_);
                    --spool->disk_jobs_;
                    if (ok) {
                      ++spool->resources_.disk_progress;
                      spool->replace_segments(stored);
                    } else {
                      spool->disk_failed_ = true;
                    }
                    spool->wake_producer(held);
                  });
  }
}

bool Spool::should_spill() const {
  const MemoryAccount& account = resources_.spool_memory;
  if (!account.is_over_limit()) return false;
  const Lock lock(mutex_);
  // Half the average, so that the account falls clearly below its limit.
  const std::uint64_t share = account.limit() / (2 * std::max<std::uint64_t>(resources_.spools, 1));
  return memory_.size() >= std::max(share, kMinSpill);
}

void Spool::spill() {
  // Segments that will be reloaded together become one temporary body.
  std::vector<Segment> runs;
  Lock lock(mutex_);
  for (auto first = segments_.begin(); first != segments_.end();) {
    auto last = std::next(first);
    if (first->data) {
      while (last != segments_.end() && last->data && last->offset == std::prev(last)->end() &&
             last->offset % store::kChunkSize != 0) {
        ++last;
      }
      runs.push_back(*join({first, last}));
    }
    first = last;
  }
  lock.unlock();
  for (const Segment& run : runs) {
    const auto writer = resources_.store.write(run.size);
    if (!writer) {
      lock.lock();
      disk_failed_ = true;
      return;
    }
    write(*writer, run, run.offset);
  }
}

// Bodies that have ended may keep a third of the limit, so that the rest is there for arriving
// ones.
bool Spool::holds_memory_for_slow_reader() const {
  const MemoryAccount& account = resources_.spool_memory;
  return end_ != End::open && !spills_for_reader_ && disk_jobs_ == 0 &&
         memory_.size() > kMinSpill && account.used() > account.limit() / 3 &&
         std::ranges::any_of(readers_, &ReaderState::blocked);
}

void Spool::spill_for_slow_reader() {
  if (const Lock lock(mutex_); std::exchange(spills_for_reader_, true)) return;
  resources_.store.when_backlog_clears([weak = weak_from_this()] {
    if (const auto spool = weak.lock()) spool->spill();
  });
}

void Spool::continue_in(const store::ObjectPtr& object, bool compare) {
  run_blocking([object, compare](Spool& spool) {
    Lock lock(spool.mutex_);
    const std::vector<Segment> segments = spool.segments_;
    const std::uint64_t received = spool.received_;
    lock.unlock();
    std::uint64_t at_hand = 0;
    for (const Segment& segment : segments) at_hand += segment.size;
    if (received > object->size) return;
    if (compare && (at_hand < received || !has_same_bytes(*object->body, segments))) return;

    lock.lock();
    if (spool.received_ != received || spool.end_ != End::open) return;
    spool.segments_ = {{.size = object->size, .stored = object->body}};
    spool.received_ = object->size;
    spool.count_memory();
    spool.end_with(End::complete, lock);
  });
}

}  // namespace sepia::cache
