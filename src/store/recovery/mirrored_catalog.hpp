#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "disk/cache_directory.hpp"
#include "disk/database.hpp"
#include "recovery/catalog_journal.hpp"

namespace sepia::store {

// The catalog, which maps object ids to placements. It is kept twice, in RocksDB and in a journal,
// and either copy is restored from the other. So one damaged file loses no entry and undoes no
// purge.
//
// RocksDB takes a damaged log or manifest for an interrupted write, and opens without it. To notice
// that, each write has a sequence number. The write goes to the journal, then to RocksDB, where it
// replaces the key that holds the previous number, and last the number is noted in a file name.
// A copy that has lost its latest writes has a number below the noted one. If RocksDB has lost
// writes in the middle it has two numbers, and if it has lost the first it lacks the anchor key.
//
// Every method blocks. list() and the flags are thread-safe; the rest is for one thread at a time.
class MirroredCatalog {
 public:
  MirroredCatalog(CacheDirectory& directory, Database& database, const DiskLimits& limits,
                  Progress progress);

  // Between these two, list() gives Busy, because RocksDB's copy may be stale or half restored.
  // The catalog starts suspended. resume() requires is_consistent().
  void suspend();
  void resume();

  // Reads the noted sequence number and checks the journal against it. Call before recover().
  Status read_journal();
  // Ok if the journal can restore the catalog.
  const Status& journal_status() const { return journal_status_; }
  // Compares the two copies, and restores the one that is damaged or behind. Requires suspend() and
  // an open database. Corruption if both copies have lost writes, which may include purges.
  Status recover();
  // Whether RocksDB's copy is known to be current. It may be so although recover() failed to write.
  bool is_consistent() const { return consistent_; }
  // Call after the database was set aside, so that an empty one is accepted.
  void forget_history() { sequence_ = 0; }

  // Visits the entries from `first` to `last`, until `visit` returns false.
  Status list(ObjectId first, ObjectId last, const CatalogVisitor& visit) const;
  // Durable on return. Requires that recover() has succeeded, and no write has failed since.
  Status apply(const CatalogChanges& changes);
  // Deletes every variant of the resources, as apply() would.
  Status purge(const ResourceSet& resources);

  // Whether RocksDB's copy has proved unreadable, so that repair() is needed.
  bool is_damaged() const { return database_.catalog_damaged(); }
  Status repair();

  // Says that the index was completed without all of the catalog. Until clear() has succeeded, the
  // catalog may then hold objects that the index does not know.
  void abandon() { abandoned_ = true; }
  bool is_abandoned() const { return abandoned_; }
  Status clear();

 private:
  Status restore_database(std::optional<std::uint64_t> after);
  Status rewrite_journal(std::uint64_t* skipped_ranges);
  Status create_journal();
  Status note_sequence();

  CacheDirectory& directory_;
  Database& database_;
  const std::uint64_t min_journal_bytes_;
  const Progress progress_;
  CatalogJournal journal_{directory_};
  Status journal_status_;
  // Whether the previous run wrote the journal. The first release does not.
  bool journal_was_kept_ = directory_.last_run_kept_copies();
  std::uint64_t sequence_ = 0;  // Of the last write that is known to be complete.
  std::uint64_t noted_ = 0;
  bool consistent_ = false;
  std::atomic<std::uint64_t> generation_ = 1;  // Odd while suspended.
  std::atomic<bool> abandoned_ = false;
};

}  // namespace sepia::store
