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
  auto owner = std::make_shared<std::pair<decltype(file), decltype(ticket)>>(std::move(file),
                                                                             std::move(ticket));
  const std::lock_guard lock(mutex_);
  bytes_ = Bytes(std::move(owner), moved->view());
  file_ = moved;
  return true;
}

Bytes SmallBody::chunk_in_memory(std::size_t index) const {
  const std::lock_guard lock(mutex_);
  return index < chunk_count(bytes_.size()) ? bytes_.slice(index * kChunkSize, kChunkSize)
                                            : Bytes();
}

void SmallBody::read_chunk(std::size_t index, std::function<void(Bytes)> done) const {
  done(chunk_in_memory(index));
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
