// The part of Spool that holds bytes in memory and serves readers. spool_disk.cpp has the part that
// moves bytes to and from the store.

#include "fill/spool.hpp"

#include <algorithm>
#include <cstring>

#include "lookup/chunk_reads.hpp"

namespace sepia::cache {
namespace {

using store::kChunkSize;
using store::kMaxSmallBody;

// An announced length gets memory for this many times what has arrived. If it were believed
// outright, a few hundred origins that send one byte would take all of the fills' memory.
constexpr std::uint64_t kMaxPreallocationFactor = 8;
constexpr std::uint64_t kMinSegmentSize = 4 * kKiB;

// When relaying: how far the producer may run ahead of the reader that sets the pace, and how much
// is kept for slower readers, who must otherwise go to the origin.
struct RelayWindow {
  std::uint64_t ahead;
  std::uint64_t behind;
};
RelayWindow relay_window(const FillResources& resources) {
  return resources.spool_memory.is_over_limit() ? RelayWindow{16 * kKiB, kChunkSize}
                                                : RelayWindow{kChunkSize, 8 * kChunkSize};
}

}  // namespace

Spool::~Spool() {
  if (has_reload_slot_) resources_.reload_slots.release();
  if (memory_.size() > 0) --resources_.spools;
}

void Spool::expect(std::optional<std::uint64_t> length, bool resumable) {
  const Lock lock(mutex_);
  length_ = length;
  resumable_ = resumable;
  progressed_ = std::chrono::steady_clock::now();
}

// No segment in memory crosses a chunk boundary, unless the body is known to be small.
Segment& Spool::segment_with_room(std::size_t wanted) {
  if (!segments_.empty() && segments_.back().size < segments_.back().capacity)
    return segments_.back();
  std::uint64_t capacity = std::max<std::uint64_t>(wanted, kMinSegmentSize);
  if (mode_ != Mode::relaying && !resources_.spool_memory.is_over_limit()) {
    capacity = std::max(capacity, (length_ ? kMaxPreallocationFactor : 1) * (received_ + wanted));
  }
  if (length_ > received_) capacity = std::min(capacity, *length_ - received_);
  if (!length_ || *length_ > kMaxSmallBody)
    capacity = std::min(capacity, kChunkSize - received_ % kChunkSize);
  return segments_.emplace_back(Segment::allocate(received_, capacity));
}

const Segment* Spool::segment_at(std::uint64_t offset) const {
  const auto found = std::ranges::upper_bound(segments_, offset, {}, &Segment::end);
  return found != segments_.end() && found->offset <= offset ? &*found : nullptr;
}

// The segments that lie wholly within [from, to).
std::span<const Segment> Spool::segments_in(std::uint64_t from, std::uint64_t to) const {
  const auto first = std::ranges::lower_bound(segments_, from, {}, &Segment::offset);
  return {first, std::ranges::upper_bound(first, segments_.end(), to, {}, &Segment::end)};
}

// Puts `segment` in the place of those that it covers. One that has grown past its end stays.
void Spool::replace_segments(const Segment& segment) {
  const std::span<const Segment> covered = segments_in(segment.offset, segment.end());
  if (covered.empty()) return;
  const auto first = segments_.begin() + (covered.data() - segments_.data());
  Segment replacement = segment;
  replacement.size = covered.back().end() - segment.offset;
  *first = std::move(replacement);
  segments_.erase(first + 1, first + std::ssize(covered));
  // The chunks of one stored body make one segment, however many they are.
  if (first != segments_.begin() && first->stored && std::prev(first)->stored == first->stored) {
    std::prev(first)->size = first->end() - std::prev(first)->offset;
    segments_.erase(first);
  }
  count_memory();
}

void Spool::count_memory() {
  std::uint64_t total = 0;
  for (const Segment& segment : segments_) total += segment.capacity;
  if (memory_.size() == 0 && total > 0) ++resources_.spools;
  if (memory_.size() > 0 && total == 0) --resources_.spools;
  memory_.resize(total);
}

void Spool::append(std::string_view data) {
  Lock lock(mutex_);
  if (end_ != End::open) return;  // continue_in() has completed it.
  while (!data.empty()) {
    Segment& segment = segment_with_room(data.size());
    const std::size_t size = std::min(data.size(), segment.capacity - segment.size);
    std::memcpy(segment.data.get() + segment.size, data.data(), size);
    segment.size += size;
    received_ += size;
    data.remove_prefix(size);
  }
  progressed_ = std::chrono::steady_clock::now();
  drop_passed_segments();
  count_memory();
  if (received_ == length_) return;  // finish() wakes the readers.
  const Callbacks readers = std::exchange(waiting_readers_, {});
  lock.unlock();
  for (const auto& wake : readers) wake();
}

void Spool::start_relaying() {
  writer_.reset();
  const Lock lock(mutex_);
  mode_ = Mode::relaying;
  release_reload_slot();
}

void Spool::finish(http::Fields trailers) {
  Lock lock(mutex_);
  trailers_ = std::move(trailers);
  end_with(End::complete, lock);
}

void Spool::cut() {
  writer_.reset();
  Lock lock(mutex_);
  end_with(End::cut, lock);
}

void Spool::end_with(End end, Lock& lock) {
  if (end_ == End::open) end_ = end;
  if (end_ == End::complete) length_ = received_;
  release_reload_slot();
  const bool for_slow_reader = holds_memory_for_slow_reader();
  const Callbacks readers = std::exchange(waiting_readers_, {});
  lock.unlock();
  for (const auto& wake : readers) wake();
  if (for_slow_reader) spill_for_slow_reader();
}

// The offset of the reader that sets the pace when relaying.
std::uint64_t Spool::pace() const {
  if (readers_.empty()) return received_;
  const auto [slowest, fastest] = std::ranges::minmax(readers_, {}, &ReaderState::offset);
  return std::min(received_, resumable_ ? fastest.offset : slowest.offset);
}

bool Spool::ready() const {
  if (end_ != End::open) return true;
  return mode_ == Mode::relaying ? received_ - pace() < relay_window(resources_).ahead
                                 : disk_jobs_ == 0;
}

void Spool::drop_passed_segments() {
  if (mode_ != Mode::relaying) return;
  const std::uint64_t passed = pace();
  const std::uint64_t behind = readers_.size() > 1 ? relay_window(resources_).behind : 0;
  std::erase_if(segments_, [&](const Segment& segment) {
    return segment.data && segment.end() <= passed && segment.end() + behind <= received_;
  });
}

void Spool::wake_producer(Lock& lock) {
  const auto wake =
      waiting_producer_ && ready() ? std::exchange(waiting_producer_, nullptr) : nullptr;
  lock.unlock();
  if (wake) wake();
}

bool Spool::is_ready() const {
  const Lock lock(mutex_);
  return ready();
}

void Spool::await_ready(std::function<void()> done) {
  Lock lock(mutex_);
  waiting_producer_ = std::move(done);
  wake_producer(lock);
}

// A client that has the whole body may ask for it again at once, and must then get a hit. So the
// last byte is held back until the object is in the store.
std::uint64_t Spool::readable_end() const {
  return end_ == End::open && received_ == length_ && received_ > 0 ? received_ - 1 : received_;
}

std::uint64_t Spool::readable() const {
  const Lock lock(mutex_);
  return readable_end();
}

Piece Spool::peek(std::uint64_t offset) const {
  using State = Piece::State;
  const std::uint64_t readable = readable_end();
  if (offset >= readable) {
    if (end_ == End::open) return {State::pending};
    if (end_ == End::complete) return {State::end};
    // The origin may have given up only because it was kept waiting for a reader.
    return {mode_ == Mode::relaying && resumable_ ? State::lost : State::cut};
  }
  const Segment* segment = segment_at(offset);
  if (segment == nullptr) return {State::lost};
  Piece piece = segment->data ? Piece{State::data, segment->from(offset)}
                              : peek_stored(*segment->stored, offset - segment->stored_offset);
  piece.bytes = piece.bytes.slice(0, readable - offset);
  return piece;
}

std::unique_ptr<SpoolReader> Spool::add_reader() {
  Lock lock(mutex_);
  if (mode_ == Mode::relaying) return nullptr;
  // The producer may have been waiting for a reader, which is no sign of a stalled origin.
  if (readers_.empty()) progressed_ = std::chrono::steady_clock::now();
  auto reader = std::make_unique<SpoolReader>(shared_from_this(), readers_.emplace(readers_.end()));
  const auto wake = std::exchange(on_reader_, nullptr);
  lock.unlock();
  if (wake) wake();
  return reader;
}

void Spool::await_reader(std::function<void()> done) {
  Lock lock(mutex_);
  if (readers_.empty()) {
    on_reader_ = std::move(done);
    return;
  }
  lock.unlock();
  done();
}

bool Spool::is_resumable() const {
  const Lock lock(mutex_);
  return resumable_;
}

bool Spool::is_complete() const {
  const Lock lock(mutex_);
  return end_ == End::complete;
}

bool Spool::disk_failed() const {
  const Lock lock(mutex_);
  return disk_failed_;
}

std::size_t Spool::readers() const {
  const Lock lock(mutex_);
  return readers_.size();
}

std::uint64_t Spool::received() const {
  const Lock lock(mutex_);
  return received_;
}

std::optional<std::uint64_t> Spool::length() const {
  const Lock lock(mutex_);
  return length_;
}

std::chrono::steady_clock::duration Spool::time_without_progress() const {
  const Lock lock(mutex_);
  return is_clock_paused_ ? Duration{0} : std::chrono::steady_clock::now() - progressed_;
}

void Spool::resume_clock() {
  if (!is_clock_paused_) return;
  const Lock lock(mutex_);
  progressed_ = std::chrono::steady_clock::now();
  is_clock_paused_ = false;
}

SpoolReader::~SpoolReader() {
  Spool::Lock lock(spool_->mutex_);
  spool_->readers_.erase(state_);
  spool_->wake_producer(lock);
}

Piece SpoolReader::peek(std::uint64_t offset) {
  Spool::Lock lock(spool_->mutex_);
  *state_ = {.offset = offset, .blocked = false};
  Piece piece = spool_->peek(offset);
  spool_->wake_producer(lock);
  return piece;
}

void SpoolReader::read(std::uint64_t offset, std::function<void(Piece)> done) {
  Spool::Lock lock(spool_->mutex_);
  const Piece piece = spool_->peek(offset);
  if (piece.state != Piece::State::pending) {
    lock.unlock();
    return done(piece);
  }
  if (offset >= spool_->readable_end()) {
    spool_->waiting_readers_.emplace_back([done = std::move(done)] { done({}); });
    return;
  }
  const Segment on_disk = *spool_->segment_at(offset);
  lock.unlock();
  read_stored(*on_disk.stored, offset - on_disk.stored_offset, std::move(done));
}

void SpoolReader::note_client_blocked() {
  Spool::Lock lock(spool_->mutex_);
  state_->blocked = true;
  if (!spool_->holds_memory_for_slow_reader()) return;
  lock.unlock();
  spool_->spill_for_slow_reader();
}

http::Fields SpoolReader::trailers() const {
  const Spool::Lock lock(spool_->mutex_);
  return spool_->trailers_;
}

}  // namespace sepia::cache
