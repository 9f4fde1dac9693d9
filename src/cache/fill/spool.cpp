#include "fill/spool.hpp"

#include <algorithm>
#include <cstring>

#include "lookup/chunk_reads.hpp"

namespace sepia::cache {
namespace {

using store::kChunkSize;
using store::kMaxSmallBody;

// How far the producer may run ahead of the disk, or of the readers when relaying.
constexpr std::uint64_t kMaxAheadOfDisk = 8 * kChunkSize;
constexpr std::uint64_t kMaxAheadOfReaders = kChunkSize;
// How much stays in memory for readers that are nearly up to date.
constexpr std::uint64_t kTail = 2 * kChunkSize;
// An announced length gets memory for this many times what has come. Were it believed outright, a
// few hundred origins that send one byte would leave no memory for anybody's response.
constexpr std::uint64_t kMaxPreallocationFactor = 8;

void wake(const std::vector<std::function<void()>>& wakers) {
  for (const auto& waker : wakers) waker();
}

}  // namespace

Bytes Spool::Block::from(std::uint64_t position) const {
  return {data, std::string_view(data.get(), size).substr(position - offset)};
}

void Spool::expect(std::optional<std::uint64_t> length, bool resumable) {
  const std::scoped_lock lock(mutex_);
  length_ = length;
  resumable_ = resumable;
  progressed_ = std::chrono::steady_clock::now();
}

// The first block grows up to kMaxSmallBody, and the others hold a chunk each, so no chunk spans
// two blocks. Readers keep an outgrown block alive for as long as they need it.
Spool::Block& Spool::block_with_room(std::size_t wanted) {
  if (!blocks_.empty() && blocks_.back().size < blocks_.back().capacity) return blocks_.back();

  Block block{.offset = received_, .capacity = kChunkSize};
  const bool is_first = mode_ == Mode::keeping && received_ < kMaxSmallBody;
  if (is_first) {
    const std::uint64_t needed = received_ + wanted;
    const std::uint64_t likely =
        length_ ? std::min(*length_, kMaxPreallocationFactor * needed) : 2 * received_;
    block.capacity = std::min(std::max(likely, needed), kMaxSmallBody);
  }
  block.data = std::make_shared_for_overwrite<char[]>(block.capacity);
  if (is_first && !blocks_.empty()) {
    block.offset = 0;
    block.size = blocks_.front().size;
    std::memcpy(block.data.get(), blocks_.front().data.get(), block.size);
    blocks_.clear();
  }
  return blocks_.emplace_back(std::move(block));
}

void Spool::append(std::string_view data) {
  std::unique_lock lock(mutex_);
  while (!data.empty()) {
    Block& block = block_with_room(data.size());
    const std::size_t size = std::min(data.size(), block.capacity - block.size);
    std::memcpy(block.data.get() + block.size, data.data(), size);
    block.size += size;
    received_ += size;
    data.remove_prefix(size);
  }
  progressed_ = std::chrono::steady_clock::now();
  drop_spent_blocks();
  // The final bytes are announced by finish(), once the object is a hit.
  const Wakers readers = received_ == length_ ? Wakers{} : std::exchange(waiting_readers_, {});
  lock.unlock();
  wake(readers);
  write_chunks(false);
}

void Spool::start_writing(std::unique_ptr<store::Writer> writer) {
  writer_ = std::move(writer);
  std::unique_lock lock(mutex_);
  disk_ = writer_->body();
  mode_ = Mode::writing;
  lock.unlock();
  write_chunks(false);
}

void Spool::start_relaying() {
  writer_.reset();
  const std::scoped_lock lock(mutex_);
  mode_ = Mode::relaying;
}

std::unique_ptr<store::Writer> Spool::finish_writing() {
  write_chunks(true);
  return std::move(writer_);
}

// The writer may call back from inside append(), so the lock is not held across it.
void Spool::write_chunks(bool last) {
  while (writer_) {
    std::unique_lock lock(mutex_);
    const std::uint64_t unsent = received_ - sent_to_writer_;
    if (unsent == 0 || (unsent < kChunkSize && !last)) return;
    const Bytes chunk = peek(sent_to_writer_).bytes.slice(0, kChunkSize);
    lock.unlock();
    sent_to_writer_ += chunk.size();
    writer_->append(chunk, [weak = weak_from_this(), end = sent_to_writer_](bool ok) {
      if (const auto spool = weak.lock()) spool->chunk_written(end, ok);
    });
  }
}

void Spool::chunk_written(std::uint64_t end, bool ok) {
  std::unique_lock lock(mutex_);
  disk_failed_ = disk_failed_ || !ok;
  if (!disk_failed_) on_disk_ = end;
  const Wakers producer = take_producer_if_room();
  lock.unlock();
  wake(producer);
}

Bytes Spool::kept() const {
  const std::scoped_lock lock(mutex_);
  if (blocks_.empty()) return {};
  const Bytes body = blocks_.front().from(0);
  // The memory tier counts bytes by their size, so it must not be given spare capacity.
  return body.size() == blocks_.front().capacity ? body : Bytes(std::string(body.view()));
}

void Spool::finish(http::Fields trailers) {
  std::unique_lock lock(mutex_);
  trailers_ = std::move(trailers);
  lock.unlock();
  end_with(End::complete);
}

void Spool::cut() {
  writer_.reset();
  end_with(End::cut);
}

void Spool::end_with(End end) {
  std::unique_lock lock(mutex_);
  end_ = end;
  if (end == End::complete) length_ = received_;
  const Wakers readers = std::exchange(waiting_readers_, {});
  lock.unlock();
  wake(readers);
}

std::uint64_t Spool::pace() const {
  if (reader_offsets_.empty()) return received_;
  return std::min(received_, resumable_ ? std::ranges::max(reader_offsets_)
                                        : std::ranges::min(reader_offsets_));
}

bool Spool::room_left() const {
  switch (mode_) {
    case Mode::keeping:
      return true;
    case Mode::writing:
      return disk_failed_ || received_ - on_disk_ < kMaxAheadOfDisk;
    case Mode::relaying:
      return received_ - pace() < kMaxAheadOfReaders;
  }
  return true;
}

void Spool::drop_spent_blocks() {
  if (mode_ == Mode::keeping) return;
  const std::uint64_t passed = mode_ == Mode::writing ? on_disk_ : std::max(on_disk_, pace());
  // When relaying, a reader that drops out of the window has to go to the origin: be generous.
  const std::uint64_t tail =
      mode_ == Mode::relaying && reader_offsets_.size() > 1 ? kMaxAheadOfDisk : kTail;
  std::erase_if(blocks_, [&](const Block& block) {
    return block.end() <= passed && block.end() + tail <= received_;
  });
}

Spool::Wakers Spool::take_producer_if_room() {
  return !waiting_producer_.empty() && room_left() ? std::exchange(waiting_producer_, {})
                                                   : Wakers{};
}

bool Spool::has_room() {
  const std::scoped_lock lock(mutex_);
  return room_left();
}

void Spool::await_room(std::function<void()> done) {
  std::unique_lock lock(mutex_);
  waiting_producer_ = {std::move(done)};
  const Wakers producer = take_producer_if_room();
  lock.unlock();
  wake(producer);
}

Piece Spool::peek(std::uint64_t offset) const {
  using State = Piece::State;
  if (offset >= received_) {
    if (end_ == End::open) return {State::pending};
    if (end_ == End::complete) return {State::end};
    // The origin may have given up only because we kept it waiting for a reader.
    return {mode_ == Mode::relaying && resumable_ ? State::lost : State::cut};
  }
  for (const Block& block : blocks_) {
    if (offset >= block.offset && offset < block.end()) return {State::data, block.from(offset)};
  }
  return {offset < on_disk_ ? State::pending : State::lost};
}

std::unique_ptr<SpoolReader> Spool::add_reader() {
  const std::scoped_lock lock(mutex_);
  if (mode_ == Mode::relaying) return nullptr;
  return std::make_unique<SpoolReader>(shared_from_this(),
                                       reader_offsets_.insert(reader_offsets_.end(), 0));
}

bool Spool::is_resumable() const {
  const std::scoped_lock lock(mutex_);
  return resumable_;
}

bool Spool::is_keeping() const {
  const std::scoped_lock lock(mutex_);
  return mode_ == Mode::keeping;
}

bool Spool::is_writing() const {
  return writer_ != nullptr;
}

bool Spool::disk_failed() const {
  const std::scoped_lock lock(mutex_);
  return disk_failed_;
}

std::uint64_t Spool::memory() const {
  const std::scoped_lock lock(mutex_);
  std::uint64_t total = 0;
  for (const Block& block : blocks_) total += block.capacity;
  return total;
}

std::size_t Spool::readers() const {
  const std::scoped_lock lock(mutex_);
  return reader_offsets_.size();
}

std::uint64_t Spool::received() const {
  const std::scoped_lock lock(mutex_);
  return received_;
}

std::optional<std::uint64_t> Spool::length() const {
  const std::scoped_lock lock(mutex_);
  return length_;
}

std::chrono::steady_clock::duration Spool::time_without_progress() const {
  const std::scoped_lock lock(mutex_);
  return std::chrono::steady_clock::now() - progressed_;
}

SpoolReader::~SpoolReader() {
  std::unique_lock lock(spool_->mutex_);
  spool_->reader_offsets_.erase(offset_);
  const auto producer = spool_->take_producer_if_room();
  lock.unlock();
  wake(producer);
}

Piece SpoolReader::peek(std::uint64_t offset) {
  std::unique_lock lock(spool_->mutex_);
  *offset_ = offset;
  Piece piece = spool_->peek(offset);
  const auto producer = spool_->take_producer_if_room();
  lock.unlock();
  wake(producer);
  return piece;
}

void SpoolReader::read(std::uint64_t offset, std::function<void(Piece)> done) {
  std::unique_lock lock(spool_->mutex_);
  const Piece piece = spool_->peek(offset);
  if (piece.state == Piece::State::pending && offset >= spool_->received_) {
    spool_->waiting_readers_.emplace_back([done = std::move(done)] { done({}); });
    return;
  }
  const auto disk = spool_->disk_;
  lock.unlock();
  if (piece.state == Piece::State::pending) return read_stored(*disk, offset, std::move(done));
  done(piece);
}

http::Fields SpoolReader::trailers() const {
  const std::scoped_lock lock(spool_->mutex_);
  return spool_->trailers_;
}

}  // namespace sepia::cache
