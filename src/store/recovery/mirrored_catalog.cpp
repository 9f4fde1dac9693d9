// Writes the catalog's two copies, and restores either from the other.

#include "recovery/mirrored_catalog.hpp"

#include <algorithm>
#include <utility>

#include "sepia/util/log.hpp"

namespace sepia::store {
namespace {

constexpr ObjectId kLastId = ~ObjectId{0};
constexpr std::size_t kRestoreBatch = 32768;
// The first jump over an unreadable part of the catalog, in ids. It doubles until a read succeeds.
constexpr ObjectId kFirstJump = ObjectId{1} << 40;

}  // namespace

MirroredCatalog::MirroredCatalog(CacheDirectory& directory, Database& database,
                                 const DiskLimits& limits, Progress progress)
    : directory_(directory),
      database_(database),
      min_journal_bytes_(limits.journal_bytes),
      progress_(std::move(progress)) {}

void MirroredCatalog::suspend() {
  generation_ |= 1;
  consistent_ = false;
}

void MirroredCatalog::resume() {
  generation_ += generation_ % 2;
}

// The generation is checked after each entry is read, so none comes from a suspended catalog.
Status MirroredCatalog::list(ObjectId first, ObjectId last, const CatalogVisitor& visit) const {
  const std::uint64_t generation = generation_;
  const auto usable = [&] { return generation % 2 == 0 && generation_ == generation; };
  Status status;
  if (usable()) {
    status = database_.list(first, last, [&](ObjectId id, std::string_view placement) {
      return usable() && visit(id, placement);
    });
  }
  if (!usable()) return Status::Busy("the catalog is being checked or restored");
  if (is_damage(status)) database_.report_catalog_damage();
  return status;
}

Status MirroredCatalog::read_journal() {
  if (Status status = directory_.read_noted_sequence(noted_); !status.ok()) {
    journal_status_ = status;
    return status;
  }
  sequence_ = std::max(sequence_, noted_);
  journal_status_ = journal_.open(progress_);
  if (journal_status_.ok() && journal_.sequence() < sequence_) {
    journal_status_ = Status::Corruption("it has lost its latest writes");
  }
  return Status::OK();
}

Status MirroredCatalog::recover() {
  CatalogMarks marks;
  Status read = database_.read_marks(marks);
  // With a sound journal even an I/O error, as from a bad sector, is no reason to wait.
  if (!read.ok() && !is_damage(read) && !journal_status_.ok()) return read;
  const std::uint64_t newest = marks.sequences.empty() ? 0 : marks.sequences.back();
  const bool continuous = read.ok() && marks.sequences.size() <= 1;
  if (journal_status_.ok() && journal_.sequence() < newest) {
    journal_status_ = Status::Corruption("it has lost its latest writes");
  }

  if (!journal_status_.ok()) {
    // If the numbers cannot be read, the rest is safe to use only if no write was ever noted.
    if (read.ok() ? !continuous || newest < sequence_ : sequence_ != 0) {
      if (!is_damage(journal_status_)) return journal_status_;
      return Status::Corruption("the catalog has lost changes, which may include purges");
    }
    sequence_ = newest;
    consistent_ = true;
    return create_journal();
  }

  const bool sound = continuous && marks.anchored && !is_damaged();
  // A write that reached only the journal was never acknowledged.
  if (sound && newest == sequence_ && journal_.sequence() == newest + 1) journal_.drop_last_write();
  if (!sound || newest != journal_.sequence()) {
    const bool catch_up = sound && newest >= journal_.snapshot_sequence();
    log::warning("the cache's catalog {}; restoring it from the journal",
                 sound ? "is missing its latest changes" : "is damaged or missing");
    Status status = restore_database(catch_up ? std::optional(newest) : std::nullopt);
    if (!status.ok()) return status;
  }
  sequence_ = journal_.sequence();
  consistent_ = true;
  // The first release may have added entries without changing the sequence number.
  if (!journal_was_kept_) return create_journal();
  if (noted_ + 1 < sequence_) {
    log::warning("the cache's file sepia-stamp-{} is missing, and is written again", sequence_);
  }
  return note_sequence();
}

// Only the last batch has the sequence number and the anchor, so an interrupted restore is redone.
Status MirroredCatalog::restore_database(std::optional<std::uint64_t> after) {
  consistent_ = false;
  Status status = after ? Status::OK() : database_.clear_catalog();
  if (!status.ok()) return status;
  CatalogChanges batch;
  status = journal_.replay(after, [&](ObjectId id, std::string_view placement) {
    progress_();
    batch.insert_or_assign(id, std::string(placement));
    if (batch.size() < kRestoreBatch) return Status::OK();
    return database_.apply(std::exchange(batch, {}), std::nullopt);
  });
  if (status.ok()) {
    status = database_.apply(batch, SequenceChange{after.value_or(0), journal_.sequence(), true});
  }
  consistent_ = status.ok();
  return status;
}

// Writes the journal from whatever can be read of RocksDB's copy.
Status MirroredCatalog::create_journal() {
  if (journal_was_kept_ && sequence_ != 0) {
    log::warning(
        "the cache's journal is damaged or missing ({}); writing it again from the catalog",
        journal_status_.ToString());
  }
  std::uint64_t skipped_ranges = 0;
  Status status = database_.apply({}, SequenceChange{sequence_, sequence_, true});
  if (status.ok()) status = rewrite_journal(&skipped_ranges);
  if (!status.ok()) return status;
  journal_status_ = Status::OK();
  journal_was_kept_ = true;
  if (skipped_ranges != 0) {
    log::error(
        "the cache's catalog is damaged and has no usable journal; the objects in {} unreadable "
        "parts of it are lost",
        skipped_ranges);
  }
  if (skipped_ranges != 0 || is_damaged()) status = restore_database(std::nullopt);
  return status.ok() ? note_sequence() : status;
}

// If `skipped_ranges` is given, damaged parts are counted there and left out. That cannot undo a
// purge, because RocksDB gives an entry only if it can read every table that may hold its id.
Status MirroredCatalog::rewrite_journal(std::uint64_t* skipped_ranges) {
  return journal_.rewrite(sequence_, [&](const CatalogJournal::AddEntry& add) {
    ObjectId from = 0;
    ObjectId jump = kFirstJump;
    while (true) {
      Status added;
      Status listed = database_.list(from, kLastId, [&](ObjectId id, std::string_view placement) {
        progress_();
        from = id;
        jump = kFirstJump;
        added = add(id, placement);
        return added.ok();
      });
      if (!added.ok()) return added;
      if (!is_damage(listed)) return listed;
      database_.report_catalog_damage();
      if (skipped_ranges == nullptr) return listed;
      if (jump == kFirstJump) ++*skipped_ranges;
      if (jump > kLastId - from) return Status::OK();
      from += jump;
      jump = std::min(2 * jump, kLastId / 64);
    }
  });
}

Status MirroredCatalog::note_sequence() {
  if (noted_ == sequence_) return Status::OK();
  Status status = directory_.note_sequence(sequence_);
  if (status.ok()) noted_ = sequence_;
  return status;
}

Status MirroredCatalog::apply(const CatalogChanges& changes) {
  if (changes.empty()) return Status::OK();
  Status status = journal_.append(changes);
  progress_();
  if (status.ok()) status = database_.apply(changes, SequenceChange{sequence_, sequence_ + 1});
  if (!status.ok()) return status;
  progress_();
  ++sequence_;
  status = note_sequence();
  // The old journal stays usable if this fails.
  if (status.ok() && journal_.needs_compaction(min_journal_bytes_)) {
    rewrite_journal(nullptr).PermitUncheckedError();
  }
  return status;
}

Status MirroredCatalog::purge(const ResourceSet& resources) {
  CatalogChanges deletions;
  const auto add_deletion = [&](ObjectId id, std::string_view /*placement*/) {
    deletions.try_emplace(id);
    return true;
  };
  for (const ObjectId resource : resources) {
    Status status = list(resource, resource | kVariantMask, add_deletion);
    if (is_damage(status)) {
      status = repair();
      if (status.ok()) status = list(resource, resource | kVariantMask, add_deletion);
    }
    if (!status.ok()) return status;
  }
  return apply(deletions);
}

Status MirroredCatalog::repair() {
  suspend();
  Status status = read_journal();
  if (status.ok()) status = recover();
  if (consistent_) resume();
  return status;
}

// RocksDB's copy goes first. Its number is then above the journal's, so if a crash follows, the
// empty copy wins.
Status MirroredCatalog::clear() {
  Status status = database_.clear_catalog();
  if (status.ok()) status = database_.apply({}, SequenceChange{sequence_, sequence_ + 1, true});
  if (!status.ok()) return status;
  ++sequence_;
  status = rewrite_journal(nullptr);
  if (status.ok()) status = note_sequence();
  if (status.ok()) abandoned_ = false;
  return status;
}

}  // namespace sepia::store
