// Implements the two kinds of stored body, and the writer of streamed ones.

#include "index/bodies.hpp"

#include <utility>

namespace sepia::store {

Serial next_serial() {
  static std::atomic<Serial> last = 0;
  return last.fetch_add(1, std::memory_order_relaxed);
}

Serial serial_of(const Object& object) {
  return static_cast<const StoredBody&>(*object.body).serial();
}

Bytes SmallBody::bytes() const {
  const std::lock_guard lock(mutex_);
  return bytes_;
}

bool SmallBody::move_to_file(std::shared_ptr<const void> ticket) const {
  const Bytes on_heap = bytes();
  auto file = MemoryFile::create(on_heap.view());
  if (!file) return false;
  const MemoryFile* moved = file.get();
  const auto owner = std::make_shared<std::pair<decltype(file), decltype(ticket)>>(
      std::move(file), std::move(ticket));
  const std::lock_guard lock(mutex_);
  bytes_ = Bytes(owner, moved->view());
  file_ = {owner, moved};
  has_file_ = true;
  return true;
}

std::shared_ptr<const MemoryFile> SmallBody::memory_file() const {
  if (!has_file_) return nullptr;
  const std::lock_guard lock(mutex_);
  return file_;
}

void SmallBody::release_memory_when_evicted() const {
  const std::lock_guard lock(mutex_);
  has_slow_reader_ = true;
  release_if_due();
}

void SmallBody::note_evicted(std::shared_ptr<const PinnedExtent> on_disk) const {
  const std::lock_guard lock(mutex_);
  on_disk_ = std::move(on_disk);
  release_if_due();
}

bool SmallBody::was_evicted() const {
  const std::lock_guard lock(mutex_);
  return on_disk_ != nullptr;
}

void SmallBody::release_if_due() const {
  if (!has_slow_reader_ || !on_disk_) return;
  bytes_ = {};
  file_.reset();
}

Bytes SmallBody::chunk_in_memory(std::size_t index) const {
  const std::lock_guard lock(mutex_);
  return index < chunk_count(bytes_.size()) ? bytes_.slice(index * kChunkSize, kChunkSize)
                                            : Bytes();
}

void SmallBody::read_chunk(std::size_t index, std::function<void(Bytes)> done) const {
  Bytes in_memory = chunk_in_memory(index);
  std::unique_lock lock(mutex_);
  const auto pinned = on_disk_;
  lock.unlock();
  if (!in_memory.empty() || !pinned) return done(std::move(in_memory));
  pinned->disk->readers().submit(
      [pinned, index] {
        Bytes bytes;
        const Status status = pinned->disk->volume().read(pinned->chunk(index), bytes);
        if (!status.ok()) pinned->disk->note_failed_read(status);
        return bytes;
      },
      std::move(done));
}

PinnedExtent::~PinnedExtent() {
  if (!owns_chunks) return;
  disk->volume().release(extent);
  disk->wake_reclaimer();
}

Extent PinnedExtent::chunk(std::size_t index) const {
  if (index >= chunk_count(extent.size)) return {extent.family};
  return {extent.family, extent.first + index, chunk_length(extent.size, index)};
}

ChunkList::~ChunkList() {
  if (numbers_.empty()) return;
  for (std::size_t i = 0; i < numbers_.size(); ++i) disk_->volume().release(extent(i));
  disk_->wake_reclaimer();
}

std::shared_ptr<ChunkList> ChunkList::claim(std::shared_ptr<Disk> disk,
                                            const Placement& placement) {
  auto list = std::make_shared<ChunkList>(std::move(disk), placement.family);
  list->numbers_.reserve(placement.chunks.size());
  for (const ChunkNumber number : placement.chunks) {
    const std::uint32_t length = chunk_length(placement.size, list->numbers_.size());
    if (!list->disk_->volume().claim({placement.family, number, length})) return nullptr;
    list->numbers_.push_back(number);
    list->size_ += length;
  }
  return list;
}

bool ChunkList::append(const Bytes& chunk) {
  const std::lock_guard lock(mutex_);
  if (chunk.empty() || chunk.size() > kChunkSize || size_ % kChunkSize != 0) return false;
  numbers_.push_back(disk_->volume().append(family_, chunk).first);
  size_ += chunk.size();
  return true;
}

std::uint64_t ChunkList::size() const {
  const std::lock_guard lock(mutex_);
  return size_;
}

std::vector<ChunkNumber> ChunkList::numbers() const {
  const std::lock_guard lock(mutex_);
  return numbers_;
}

Extent ChunkList::extent(std::size_t index) const {
  const std::lock_guard lock(mutex_);
  if (index >= numbers_.size()) return {family_};
  return {family_, numbers_[index], chunk_length(size_, index)};
}

bool ChunkList::is_whole() const {
  for (std::size_t i = 0; i < chunk_count(size()); ++i) {
    if (!disk_->volume().is_live(extent(i))) return false;
  }
  return true;
}

std::shared_ptr<ChunkList> StreamedBody::chunks() const {
  const std::lock_guard lock(mutex_);
  return chunks_;
}

std::shared_ptr<ChunkList> StreamedBody::move_to(std::shared_ptr<ChunkList> copy) {
  const std::lock_guard lock(mutex_);
  return std::exchange(chunks_, std::move(copy));
}

Bytes StreamedBody::chunk_in_memory(std::size_t index) const {
  const auto list = chunks();
  const Extent extent = list->extent(index);
  if (extent.size == 0) return {};
  return list->disk()->volume().log(extent.family).in_tail(extent.first);
}

void StreamedBody::read_chunk(std::size_t index, std::function<void(Bytes)> done) const {
  const auto list = chunks();
  const Extent extent = list->extent(index);
  if (Bytes bytes = chunk_in_memory(index); !bytes.empty() || extent.size == 0) {
    done(std::move(bytes));
    return;
  }
  list->disk()->readers().submit(
      [list, extent, id = id_.load(), serial = serial()] {
        Disk& disk = *list->disk();
        Bytes bytes;
        const Status status = disk.volume().read(extent, bytes);
        if (!status.ok() && disk.note_failed_read(status)) disk.hooks().body_unreadable(id, serial);
        return bytes;
      },
      std::move(done));
}

void BodyWriter::append(Bytes chunk, std::function<void(bool)> done) {
  const auto list = body_->chunks();
  Disk& disk = *list->disk();
  failed_ = failed_ || !disk.accepts_chunk() || !list->append(chunk);
  disk.when_room(!failed_, std::move(done));
}

}  // namespace sepia::store
