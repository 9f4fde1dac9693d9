// The part of Database that finds chunk tables without the manifest, and builds a new database
// around them. Tables are only renamed, so a rebuild takes little time and space at any size.

#include <algorithm>
#include <map>
#include <utility>

#include <fmt/format.h>
#include <rocksdb/sst_file_reader.h>

#include "sepia/util/log.hpp"

#include "disk/database.hpp"
#include "disk/rocks_options.hpp"

namespace sepia::store {
namespace {

// Exists from the first change that a rebuild makes until the last, so that one that is interrupted
// is done again.
constexpr const char* kRebuildFlag = "sepia-rebuilding";

bool overlap(const TableFile& a, const TableFile& b) {
  return a.first <= b.last && b.first <= a.last;
}

std::optional<Family> family_named(std::string_view name) {
  for (std::size_t family = 0; family < kFirstBodies + kMaxClasses; ++family) {
    if (family_name(family) == name) return static_cast<Family>(family);
  }
  return std::nullopt;
}

// Both the input and the output of a rewrite may have survived. The output holds every chunk that
// is still live, and has the higher file number.
std::vector<FoundTable> newest_without_overlap(std::vector<FoundTable> tables) {
  std::ranges::sort(tables, std::greater(), [](const FoundTable& table) {
    return std::pair(table.file.name.size(), std::string_view(table.file.name));
  });
  std::map<std::pair<Family, ChunkNumber>, FoundTable> by_end;
  for (FoundTable& table : tables) {
    const auto next = by_end.lower_bound({table.family, table.file.first});
    if (next == by_end.end() || next->second.family != table.family ||
        !overlap(next->second.file, table.file)) {
      const std::pair key(table.family, table.file.last);
      by_end.emplace(key, std::move(table));
    }
  }
  std::vector<FoundTable> chosen;
  chosen.reserve(by_end.size());
  for (auto& [key, table] : by_end) chosen.push_back(std::move(table));
  return chosen;
}

}  // namespace

bool Database::is_half_rebuilt() const {
  return env_->FileExists(path_ / kRebuildFlag).ok();
}

// Reads a table's own record of its column family, and its first and last keys. Leaves `table` null
// for a table of the catalog.
Status Database::inspect(const std::string& name, std::optional<FoundTable>& table) const {
  rocksdb::SstFileReader reader({database_options(limits_, env_.get()), chunk_options()});
  if (Status status = reader.Open(path_ / name); !status.ok()) return status;
  const auto family = family_named(reader.GetTableProperties()->column_family_name);
  if (!family) return Status::OK();

  const std::unique_ptr<rocksdb::Iterator> cursor(reader.NewIterator({}));
  const auto key = [&] {
    return cursor->Valid() ? decode_key(cursor->key().ToStringView()) : std::nullopt;
  };
  cursor->SeekToFirst();
  const auto first = key();
  if (first) cursor->SeekToLast();
  const auto last = key();
  if (!cursor->status().ok()) return cursor->status();
  if (!first || !last) return Status::Corruption("it holds no chunks");
  table = FoundTable{*family, {name, *first, *last}};
  return env_->GetFileSize(path_ / name, &table->file.bytes);
}

// Tables that are damaged go to `damaged`. If one gives an I/O error, which may pass, the others
// are still read and that error is returned.
Status Database::find_tables(const std::set<std::string>& except, std::vector<FoundTable>& tables,
                             std::vector<std::string>& damaged) const {
  std::vector<std::string> names;
  Status result = env_->GetChildren(path_, &names);
  for (const std::string& name : names) {
    if (!name.ends_with(".sst") || except.contains(name)) continue;
    std::optional<FoundTable> table;
    Status status = inspect(name, table);
    if (status.IsIOError() && !is_damage(status)) {
      result = status;
    } else if (!status.ok()) {
      damaged.push_back(name);
    } else if (table) {
      tables.push_back(std::move(*table));
    }
  }
  return result;
}

std::vector<FoundTable> Database::unlisted_tables() const {
  std::vector<std::vector<TableFile>> listed(kFirstBodies + kMaxClasses);
  std::set<std::string> names;
  for (std::size_t family = 0; family < families_; ++family) {
    listed[family] = files(static_cast<Family>(family)).value_or(std::vector<TableFile>());
    for (const TableFile& file : listed[family]) names.insert(file.name);
  }
  std::vector<std::string> damaged;
  std::vector<FoundTable> tables;
  // An unreadable table is of no use, and must not keep the database from opening.
  find_tables(names, tables, damaged).PermitUncheckedError();
  std::erase_if(tables, [&](const FoundTable& table) {
    return std::ranges::any_of(listed[table.family], [&](const TableFile& file) {
      return overlap(file, table.file) && is_whole(file);
    });
  });
  return tables;
}

// An opening that fails may have written the write-ahead log to a table first. RocksDB deletes such
// tables only once it opens for writing, so on a full disk each try would leave one more.
void Database::delete_unlisted_catalog_tables() const {
  std::vector<rocksdb::LiveFileMetaData> live;
  db_->GetLiveFilesMetaData(&live);
  std::set<std::string> listed;
  for (const auto& file : live) listed.insert(file.relative_filename);
  std::vector<std::string> names;
  env_->GetChildren(path_, &names).PermitUncheckedError();
  for (const std::string& name : names) {
    std::optional<FoundTable> chunks;
    if (name.ends_with(".sst") && !listed.contains(name) && inspect(name, chunks).ok() && !chunks) {
      file_system_->target()->DeleteFile(path_ / name, {}, nullptr).PermitUncheckedError();
    }
  }
}

Status Database::rebuild(const std::function<bool(const FoundTable&)>& wanted) {
  const auto lock = lock_exclusive();
  close_locked();
  std::vector<FoundTable> tables;
  std::vector<std::string> damaged;
  Status status = find_tables({}, tables, damaged);
  if (!status.ok()) return status;
  std::erase_if(
      tables, [&](const FoundTable& table) { return table.family >= families_ || !wanted(table); });
  tables = newest_without_overlap(std::move(tables));

  status = rocksdb::WriteStringToFile(file_system_.get(), "", path_ / kRebuildFlag, true);
  if (status.ok()) status = sync_directory(*file_system_, path_);
  if (!status.ok()) return status;
  for (const std::string& name : damaged) {
    log::warning("the cache file {} is damaged, and is left out", (path_ / name).string());
  }
  status = keep_only(tables);
  if (status.ok()) status = import_tables(tables);
  close_locked();
  if (status.ok()) status = sync_directory(*file_system_, path_);
  if (status.ok()) status = env_->DeleteFile(path_ / kRebuildFlag);
  return status;
}

// Deletes all of RocksDB's files but `tables`, and gives those names that RocksDB will not reuse.
// Deleting comes first, because the file numbers decide between tables that overlap.
Status Database::keep_only(std::vector<FoundTable>& tables) {
  std::set<std::string> kept;
  for (const FoundTable& table : tables) kept.insert(table.file.name);
  std::vector<std::string> names;
  Status status = env_->GetChildren(path_, &names);
  for (const std::string& name : names) {
    const bool is_rocksdbs = name == "CURRENT" || name.starts_with("MANIFEST-") ||
                             name.ends_with(".log") || name.ends_with(".sst");
    if (status.ok() && is_rocksdbs && !kept.contains(name)) status = env_->DeleteFile(path_ / name);
  }
  if (status.ok()) status = sync_directory(*file_system_, path_);
  for (FoundTable& table : tables) {
    std::string name =
        fmt::format("sepia-kept-{}-{}.sst", family_name(table.family), table.file.first);
    if (status.ok()) status = env_->RenameFile(path_ / table.file.name, path_ / name);
    table.file.name = std::move(name);
  }
  return status;
}

// Importing, unlike ingesting, also takes the tables that RocksDB's compaction has written.
Status Database::import_tables(const std::vector<FoundTable>& tables) {
  std::set<std::string> names;
  for (const FoundTable& table : tables) names.insert(table.file.name);
  file_system_->protect_tables(std::move(names));

  rocksdb::DB* db = nullptr;
  Status status =
      rocksdb::DB::Open({database_options(limits_, env_.get()), chunk_options()}, path_, &db);
  db_.reset(db);
  for (std::size_t family = 0; family < families_ && status.ok(); ++family) {
    rocksdb::ExportImportFilesMetaData metadata{chunk_options().comparator->Name(), {}};
    for (const FoundTable& table : tables) {
      if (table.family != family) continue;
      rocksdb::LiveFileMetaData& file = metadata.files.emplace_back();
      file.db_path = path_;
      file.name = table.file.name;
      file.level = kChunkLevel;
    }
    rocksdb::ColumnFamilyHandle* handle = nullptr;
    status = metadata.files.empty()
                 ? db_->CreateColumnFamily(chunk_options(), family_name(family), &handle)
                 : db_->CreateColumnFamilyWithImport(chunk_options(), family_name(family),
                                                     {.move_files = true}, metadata, &handle);
    if (handle != nullptr) handles_.push_back(handle);
  }
  return status;
}

}  // namespace sepia::store
