// Reads and appends chunks, wherever they are: in a family's tail in memory, or in a table.

#include "disk/volume.hpp"

namespace sepia::store {
namespace {

const std::shared_ptr<rocksdb::FileSystem>& file_system_of(const Options& options) {
  return (options.env != nullptr ? options.env : rocksdb::Env::Default())->GetFileSystem();
}

}  // namespace

Volume::Volume(const Options& options)
    : limits_(options.disk_budget, options.max_write_queue),
      directory_(options.directory, file_system_of(options), limits_),
      database_(directory_.database(), file_system_of(options), limits_, options.bounds.size() + 1,
                [this](Family family, ChunkNumber from) {
                  reclaim_heartbeat_.beat();
                  return logs_[family].next_live(from);
                }),
      logs_(database_.families()) {
  for (ChunkLog& log : logs_) log.begin(directory_.first_number());
}

void Volume::close() {
  database_.close();
  directory_.unlock();
}

Extent Volume::append(Family family, const Bytes& bytes) {
  if (bytes.empty()) return {family};
  return {family, logs_[family].append(bytes), static_cast<std::uint32_t>(bytes.size())};
}

bool Volume::claim(const Extent& extent) {
  return extent.size == 0 || (extent.family < families() && logs_[extent.family].claim(extent));
}

void Volume::release(const Extent& extent) {
  if (extent.size != 0) logs_[extent.family].release(extent);
}

bool Volume::is_live(const Extent& extent) const {
  return extent.size == 0 || logs_[extent.family].is_live(extent);
}

Status Volume::read_chunk(Family family, ChunkNumber number, std::uint32_t length,
                          Bytes& bytes) const {
  Bytes chunk = logs_[family].in_tail(number);
  if (chunk.empty()) {
    std::string value;
    if (Status status = database_.read(family, number, value); !status.ok()) {
      const std::lock_guard lock(failed_read_mutex_);
      if (!is_damage(status)) failed_read_ = Extent{family, number, length};
      return status;
    }
    chunk = Bytes(std::move(value));
  }
  if (chunk.size() != length) return Status::Corruption("a chunk has the wrong length");
  bytes = std::move(chunk);
  return Status::OK();
}

Status Volume::read(const Extent& extent, Bytes& bytes) const {
  if (extent.size == 0) return Status::OK();
  if (extent.size <= kChunkSize) return read_chunk(extent.family, extent.first, extent.size, bytes);
  std::string joined;
  joined.reserve(extent.size);
  for (std::uint64_t i = 0; i < chunk_count(extent.size); ++i) {
    Bytes chunk;
    Status status =
        read_chunk(extent.family, extent.first + i, chunk_length(extent.size, i), chunk);
    if (!status.ok()) return status;
    joined.append(chunk.view());
  }
  bytes = Bytes(std::move(joined));
  return Status::OK();
}

Status Volume::write_sealed_tails() {
  std::vector<std::vector<Chunk>> chunks;
  chunks.reserve(families());
  for (const ChunkLog& log : logs_) chunks.push_back(log.sealed_tail());
  Status status = database_.add(chunks, max_chunks_per_file(logs_[kRecords].live_chunks()),
                                [&] { write_heartbeat_.beat(); });
  for (std::size_t family = 0; family < families() && status.ok(); ++family) {
    if (!chunks[family].empty()) reconcile(family);
  }
  return status;
}

void Volume::reconcile(std::size_t family) {
  // The lock keeps an older list of files from being applied after a newer one.
  const std::lock_guard lock(reconciling_);
  if (auto files = database_.files(static_cast<Family>(family))) {
    logs_[family].reconcile(std::move(*files));
  }
}

void Volume::measure() {
  other_bytes_ = directory_.bytes_outside_tables() + database_.catalog_bytes();
  database_memory_ = database_.memory_bytes();
}

std::uint64_t Volume::tail_bytes() const {
  std::uint64_t total = 0;
  for (const ChunkLog& log : logs_) total += log.tail_bytes();
  return total;
}

std::uint64_t Volume::disk_bytes() const {
  std::uint64_t total = other_bytes_;
  for (const ChunkLog& log : logs_) total += log.file_bytes();
  return total;
}

}  // namespace sepia::store
