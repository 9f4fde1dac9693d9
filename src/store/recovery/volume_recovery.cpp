// The part of Volume that opens the database and decides what to do about damage: restore the
// catalog, rebuild the database around its tables, or, as the last resort, start empty.

#include <algorithm>
#include <utility>

#include "sepia/util/log.hpp"

#include "disk/volume.hpp"

namespace sepia::store {
namespace {

// How often a file must fail, on a disk that otherwise works, before it is given up.
constexpr int kTries = 3;

// Whether `table` holds a chunk of the object.
bool holds_part_of(const FoundTable& table, const Placement& placement) {
  const auto holds = [&](Family family, ChunkNumber first, std::uint64_t size) {
    return family == table.family && size != 0 && first <= table.file.last &&
           first + chunk_count(size) > table.file.first;
  };
  const std::uint64_t size_of_each = placement.streamed ? 1 : placement.size;
  return holds(kRecords, placement.record.first, placement.record.size) ||
         holds(kAnnotations, placement.annotation.first, placement.annotation.size) ||
         std::ranges::any_of(placement.chunks, [&](ChunkNumber number) {
           return holds(placement.family, number, size_of_each);
         });
}

}  // namespace

Status Volume::open() {
  // The marker comes first, because a database without one counts as damaged.
  Status marked = directory_.write_marker();

  Status status = open_database();
  if (needs_rebuild(status)) status = rebuild(status);
  // A journal that cannot be read now may be readable later, so nothing is given up yet.
  const Status& journal = catalog_.journal_status();
  if (is_damage(status) && !journal.ok() && !is_damage(journal)) status = journal;
  if (is_damage(status)) {
    database_.close();
    directory_.set_aside(status.ToString());
    catalog_.forget_history();
    marked = directory_.write_marker();
    status = open_database();
  }

  if (verified_) {
    for (std::size_t family = 0; family < families(); ++family) reconcile(family);
    mark_broken_files();
    if (status.ok()) retry_failed_read();
    catalog_.resume();
  }
  measure();
  was_writable_ = was_writable_ || (marked.ok() && status.ok());
  return marked.ok() ? status : marked;
}

Status Volume::open_database() {
  verified_ = false;
  catalog_.suspend();
  if (Status status = catalog_.read_journal(); !status.ok()) return status;
  Status opened = database_.open();
  if (is_damage(opened) || !database_.is_open()) return opened;

  // The checks also run if it is open only for reading, since its objects are then served.
  const std::vector<FoundTable> unlisted = database_.unlisted_tables();
  if (unlisted.empty()) database_.delete_unlisted_tables();
  Status recovered = catalog_.recover();
  if (is_damage(recovered)) return recovered;
  if (catalog_.is_consistent()) {
    if (Status status = check_tables(unlisted); !status.ok()) return status;
    database_.delete_unlisted_tables();
    verified_ = true;
  }
  return opened.ok() ? recovered : opened;
}

Status Volume::check_tables(const std::vector<FoundTable>& unlisted) {
  // With an older marker, as from a backup, two chunks could get one number.
  for (std::size_t family = 0; family < families() && !was_writable_; ++family) {
    const auto files = database_.files(static_cast<Family>(family));
    if (files && !files->empty() && files->back().last >= directory_.first_number()) {
      return Status::Corruption("the file sepia-store is older than the database");
    }
  }
  if (unlisted.empty()) return Status::OK();

  // A crash also leaves unlisted tables, but none that an object needs.
  bool needed = false;
  Status status = database_.list(0, ~ObjectId{0}, [&](ObjectId, std::string_view value) {
    write_heartbeat_.beat();
    const auto placement = decode_placement(value);
    needed = placement && std::ranges::any_of(unlisted, [&](const FoundTable& table) {
               return holds_part_of(table, *placement);
             });
    return !needed;
  });
  return needed ? Status::Corruption("the manifest has lost some of its tables") : status;
}

bool Volume::needs_rebuild(const Status& opened) {
  // The disk has passed a probe before each further try. If the database still cannot be opened
  // even for reading, one of its files is unreadable, as with a bad sector.
  failed_openings_ = database_.is_open() ? 0 : std::min(failed_openings_ + 1, kTries);
  return (is_damage(opened) || failed_openings_ == kTries) && catalog_.journal_status().ok();
}

Status Volume::rebuild(const Status& reason) {
  log::warning("the cache is damaged ({}); rebuilding it from its tables and its journal",
               reason.ToString());
  // Chunks that are still in a tail will be written again, so a table that a failed checkpoint left
  // with them must go.
  Status status = database_.rebuild([&](const FoundTable& table) {
    return !was_writable_ || table.file.last < logs_[table.family].tail_first();
  });
  return status.ok() ? open_database() : status;
}

void Volume::mark_broken_files() {
  for (ChunkLog& chunks : logs_) {
    for (const Segment& segment : chunks.segments()) {
      if (segment.damaged || database_.is_whole(segment.file)) continue;
      log::warning("the cache file {} is missing or cut short; its objects are dropped",
                   (directory_.database() / segment.file.name).string());
      chunks.mark_damaged(segment.file);
    }
  }
}

// Each I/O error in a read stops the disk and costs one object. A table that keeps causing them is
// given up whole, or it would stop the disk once for every object in it.
void Volume::retry_failed_read() {
  std::unique_lock lock(failed_read_mutex_);
  const std::optional<Extent> chunk = std::exchange(failed_read_, std::nullopt);
  lock.unlock();
  if (!chunk) return;
  std::string value;
  const Status status = database_.read(chunk->family, chunk->first, value);
  if (status.ok() || is_damage(status)) return;
  for (const Segment& segment : logs_[chunk->family].segments()) {
    const TableFile& file = segment.file;
    if (chunk->first < file.first || chunk->first > file.last) continue;
    if (++failed_retries_[file.name] < kTries) return;
    failed_retries_.erase(file.name);
    log::warning("the cache file {} cannot be read ({}); its objects are dropped",
                 (directory_.database() / file.name).string(), status.ToString());
    logs_[chunk->family].mark_damaged(file);
  }
}

}  // namespace sepia::store
