// Tracks which chunks of one family are live, and whether each is in memory or in a table file.

#include "disk/chunk_log.hpp"

#include <algorithm>
#include <bit>

namespace sepia::store {

void ChunkLog::begin(ChunkNumber first) {
  const std::lock_guard lock(mutex_);
  tail_first_ = first;
  sealed_ = first;
}

ChunkNumber ChunkLog::append(const Bytes& bytes) {
  const std::lock_guard lock(mutex_);
  const ChunkNumber first = end();
  for (std::size_t offset = 0; offset < bytes.size(); offset += kChunkSize) {
    set(end());
    tail_.push_back(bytes.slice(offset, kChunkSize));
    tail_bytes_ += tail_.back().size() + kChunkOverhead;
  }
  return first;
}

Bytes ChunkLog::in_tail(ChunkNumber number) const {
  if (number < tail_first_) return {};
  const std::lock_guard lock(mutex_);
  return number >= tail_first_ && number < end() ? tail_[number - tail_first_] : Bytes();
}

bool ChunkLog::claim(const Extent& extent) {
  const std::lock_guard lock(mutex_);
  const std::uint64_t count = chunk_count(extent.size);
  for (std::uint64_t i = 0; i < count; ++i) {
    const ChunkNumber number = extent.first + i;
    const Segment* segment = segment_with(number, number);
    if (segment == nullptr || segment->damaged || test(number)) return false;
  }
  for (std::uint64_t i = 0; i < count; ++i) {
    const ChunkNumber number = extent.first + i;
    set(number);
    Segment& segment = *segment_with(number, number);
    segment.live += chunk_length(extent.size, i) + kChunkOverhead;
    ++segment.live_chunks;
  }
  return true;
}

void ChunkLog::release(const Extent& extent) {
  const std::lock_guard lock(mutex_);
  for (std::uint64_t i = 0; i < chunk_count(extent.size); ++i) {
    const ChunkNumber number = extent.first + i;
    if (!test(number)) continue;
    clear(number);
    const std::uint64_t length = chunk_length(extent.size, i);
    if (number >= tail_first_) {
      // The empty slot keeps its overhead in tail_bytes_, which bounds the number of slots while
      // the disk fails.
      tail_[number - tail_first_] = {};
      tail_bytes_ -= length;
    } else if (Segment* segment = segment_with(number, number)) {
      segment->live -= length + kChunkOverhead;
      --segment->live_chunks;
    }
  }
}

bool ChunkLog::is_live(const Extent& extent) const {
  const std::lock_guard lock(mutex_);
  for (std::uint64_t i = 0; i < chunk_count(extent.size); ++i) {
    if (!test(extent.first + i)) return false;
  }
  return true;
}

ChunkNumber ChunkLog::next_live(ChunkNumber from) const {
  const std::lock_guard lock(mutex_);
  return next_set(from);
}

void ChunkLog::seal() {
  const std::lock_guard lock(mutex_);
  sealed_ = end();
  trim_tail();
}

bool ChunkLog::is_sealed(ChunkNumber number) const {
  const std::lock_guard lock(mutex_);
  return number < sealed_;
}

std::vector<Chunk> ChunkLog::sealed_tail() const {
  const std::lock_guard lock(mutex_);
  std::vector<Chunk> chunks;
  for (ChunkNumber number = tail_first_; number < sealed_; ++number) {
    const Bytes& bytes = tail_[number - tail_first_];
    if (!bytes.empty()) chunks.push_back({number, bytes});
  }
  return chunks;
}

// Files are merged but never split, so all live chunks of an old one are in one new one.
void ChunkLog::reconcile(std::vector<TableFile> files) {
  std::vector<Segment> old;
  old.reserve(files.size());
  std::uint64_t bytes = 0;
  for (TableFile& file : files) {
    bytes += file.bytes;
    old.push_back({std::move(file)});
  }

  const std::lock_guard lock(mutex_);
  old.swap(segments_);
  file_bytes_ = bytes;
  for (const Segment& before : old) {
    if (Segment* now = segment_with(before.file.first, before.file.last)) {
      now->live += before.live;
      now->live_chunks += before.live_chunks;
      now->damaged = before.damaged && before.file.name == now->file.name;
    } else {
      clear_all(before.file);
    }
  }
  trim_tail();
}

// Removes chunks from the front of the tail, as long as they are dead or in a file.
void ChunkLog::trim_tail() {
  for (; !tail_.empty(); tail_.pop_front(), ++tail_first_) {
    const std::uint64_t charge = tail_.front().size() + kChunkOverhead;
    if (!tail_.front().empty()) {
      Segment* segment = segment_with(tail_first_, tail_first_);
      if (segment == nullptr) break;
      segment->live += charge;
      ++segment->live_chunks;
    }
    tail_bytes_ -= charge;
  }
}

void ChunkLog::mark_damaged(const TableFile& file) {
  const std::lock_guard lock(mutex_);
  Segment* segment = segment_with(file.first, file.last);
  if (segment == nullptr || segment->file.name != file.name) return;
  segment->live = 0;
  segment->live_chunks = 0;
  segment->damaged = true;
  clear_all(file);
}

std::vector<Segment> ChunkLog::segments() const {
  const std::lock_guard lock(mutex_);
  return segments_;
}

Segment* ChunkLog::segment_with(ChunkNumber first, ChunkNumber last) {
  const auto it = std::ranges::partition_point(
      segments_, [&](const Segment& segment) { return segment.file.last < first; });
  return it != segments_.end() && it->file.first <= last ? &*it : nullptr;
}

bool ChunkLog::test(ChunkNumber number) const {
  const auto page = live_.find(number / kPage);
  return page != live_.end() && (page->second >> (number % kPage) & 1) != 0;
}

void ChunkLog::set(ChunkNumber number) {
  ++live_chunks_;
  live_[number / kPage] |= std::uint64_t{1} << (number % kPage);
}

void ChunkLog::clear(ChunkNumber number) {
  --live_chunks_;
  const auto page = live_.find(number / kPage);
  page->second &= ~(std::uint64_t{1} << (number % kPage));
  if (page->second == 0) live_.erase(page);
}

ChunkNumber ChunkLog::next_set(ChunkNumber from) const {
  for (auto page = live_.lower_bound(from / kPage); page != live_.end(); ++page) {
    std::uint64_t bits = page->second;
    if (page->first == from / kPage) bits &= ~std::uint64_t{0} << (from % kPage);
    if (bits != 0) return page->first * kPage + std::countr_zero(bits);
  }
  return kNoChunk;
}

void ChunkLog::clear_all(const TableFile& file) {
  for (ChunkNumber number = next_set(file.first); number != kNoChunk && number <= file.last;
       number = next_set(number)) {
    clear(number);
  }
}

}  // namespace sepia::store
