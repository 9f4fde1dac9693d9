// Opens and closes the RocksDB database, and reads and writes its tables of chunks.

#include "disk/database.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include <fmt/format.h>
#include <rocksdb/compaction_filter.h>
#include <rocksdb/convenience.h>
#include <rocksdb/listener.h>
#include <rocksdb/sst_file_writer.h>

#include "disk/rocks_options.hpp"

namespace sepia::store {
bool is_damage(const Status& status) {
  return status.IsCorruption() || status.IsNotFound() || status.IsPathNotFound();
}

// Leaves dead chunks out when a table is rewritten. It skips them without reading them, and writes
// no tombstones.
class Database::DeadChunkFilter final : public rocksdb::CompactionFilter {
 public:
  DeadChunkFilter(Family family, const NextLive& next_live)
      : family_(family), next_live_(next_live) {}
  const char* Name() const override { return "SepiaDeadChunks"; }

  Decision FilterV2(int /*level*/, const rocksdb::Slice& key, ValueType /*type*/,
                    const rocksdb::Slice& /*value*/, std::string* /*new_value*/,
                    std::string* skip_until) const override {
    const auto number = decode_key(key.ToStringView());
    if (!number) return Decision::kRemove;
    const ChunkNumber live = next_live_(family_, *number);
    if (live == *number) return Decision::kKeep;
    *skip_until = encode_key(live);
    return Decision::kRemoveAndSkipUntil;
  }

 private:
  Family family_;
  const NextLive& next_live_;
};

class Database::Listener final : public rocksdb::EventListener {
 public:
  explicit Listener(Database& database) : database_(database) {}

  void OnCompactionCompleted(rocksdb::DB* /*db*/, const rocksdb::CompactionJobInfo& job) override {
    if (job.cf_name == kCatalogName && is_damage(job.status)) database_.report_catalog_damage();
  }

  // max_bgerror_resume_count does not cover a full disk, after which RocksDB would resume on a
  // thread of its own while the store opens the database again.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, Status /*error*/,
                            bool* auto_recovery) override {
    *auto_recovery = false;
  }

 private:
  Database& database_;
};

Database::Database(std::filesystem::path path, const std::shared_ptr<rocksdb::FileSystem>& files,
                   const DiskLimits& limits, std::size_t classes, NextLive next_live)
    : path_(std::move(path)),
      limits_(limits),
      next_live_(std::move(next_live)),
      file_system_(std::make_shared<DatabaseFileSystem>(files)),
      env_(rocksdb::NewCompositeEnv(file_system_)),
      families_(kFirstBodies + classes) {
  std::vector<std::string> stored;
  // Earlier bounds may have left more families. If the manifest cannot name them, the tables do.
  if (!list_families(stored).ok() || is_half_rebuilt()) {
    std::vector<FoundTable> tables;
    std::vector<std::string> damaged;
    find_tables({}, tables, damaged).PermitUncheckedError();  // An error shows again in open().
    for (const FoundTable& table : tables)
      families_ = std::max<std::size_t>(families_, table.family + 1);
  }
  while (std::ranges::count(stored, family_name(families_)) != 0) ++families_;
  for (std::size_t family = 0; family < families_; ++family) {
    filters_.push_back(std::make_unique<DeadChunkFilter>(static_cast<Family>(family), next_live_));
  }
  chunks_.resize(families_);
}

Database::~Database() {
  close();
}

// std::shared_mutex prefers readers, so steady reads could delay a reopening for ever. A writer
// therefore holds `turnstile_` while it waits, which keeps new readers out.
std::shared_lock<std::shared_mutex> Database::lock_shared() const {
  const std::lock_guard turn(turnstile_);
  return std::shared_lock(mutex_);
}

std::unique_lock<std::shared_mutex> Database::lock_exclusive() {
  const std::lock_guard turn(turnstile_);
  return std::unique_lock(mutex_);
}

Status Database::list_families(std::vector<std::string>& names) const {
  return rocksdb::DB::ListColumnFamilies(database_options(limits_, env_.get()), path_, &names);
}

Status Database::open() {
  const auto lock = lock_exclusive();
  close_locked();
  std::vector<std::string> old_logs;
  Status status = prepare_directory(old_logs);
  if (status.ok()) status = open_locked(true);
  if (status.ok()) {
    // Opening has moved their content to a table. RocksDB keeps a log that had none until its next
    // flush, so a disk that fails again and again would gain a file with each opening.
    for (const std::string& name : old_logs) env_->DeleteFile(path_ / name).PermitUncheckedError();
  } else if (!is_damage(status) && open_locked(false).ok()) {
    delete_unlisted_catalog_tables();
  }
  return status;
}

bool Database::is_open() const {
  const auto lock = lock_shared();
  return db_ != nullptr;
}

// Deletes what unfinished writes and failed openings have left, protects the tables from deletion,
// and lists the write-ahead logs.
Status Database::prepare_directory(std::vector<std::string>& logs) const {
  std::vector<std::string> names;
  if (Status status = env_->GetChildren(path_, &names); !status.ok()) return status;
  std::string manifest;
  rocksdb::ReadFileToString(env_.get(), path_ / "CURRENT", &manifest).PermitUncheckedError();
  manifest = manifest.substr(0, manifest.find('\n'));
  const bool knows_manifest = std::ranges::count(names, manifest) != 0;

  std::set<std::string> tables;
  for (const std::string& name : names) {
    const bool is_log = name.ends_with(".log");
    std::error_code error;
    if ((name.starts_with("sepia-") && name.ends_with(".tmp")) || name.ends_with(".dbtmp") ||
        (knows_manifest && name.starts_with("MANIFEST-") && name != manifest) ||
        (is_log && std::filesystem::file_size(path_ / name, error) == 0)) {
      env_->DeleteFile(path_ / name).PermitUncheckedError();
    } else if (is_log) {
      logs.push_back(name);
    } else if (name.ends_with(".sst")) {
      tables.insert(name);
    }
  }
  if (is_half_rebuilt()) return Status::Corruption("a rebuild was interrupted");
  if (!tables.empty() && std::ranges::count(names, "CURRENT") == 0) {
    return Status::Corruption("the file CURRENT is missing");
  }
  file_system_->protect_tables(std::move(tables));
  return Status::OK();
}

Status Database::open_locked(bool writable) {
  std::vector<std::string> names;
  // If a family were left out, RocksDB would report an invalid argument, which counts as damage.
  if (Status status = list_families(names); !status.ok() && !is_damage(status)) return status;
  if (writable) {
    const auto require = [&](const std::string& name) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    };
    require(rocksdb::kDefaultColumnFamilyName);
    require(kCatalogName);
    for (std::size_t family = 0; family < families_; ++family) require(family_name(family));
  }
  const auto position = [&](const std::string& name) {
    return static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
  };

  std::vector<rocksdb::ColumnFamilyDescriptor> descriptors;
  descriptors.reserve(names.size());
  for (const std::string& name : names) {
    descriptors.emplace_back(name,
                             name == kCatalogName ? catalog_options(limits_) : chunk_options());
  }
  for (std::size_t family = 0; family < families_; ++family) {
    const std::size_t at = position(family_name(family));
    if (at < names.size()) descriptors[at].options.compaction_filter = filters_[family].get();
  }
  rocksdb::DBOptions options = database_options(limits_, env_.get());
  options.listeners.push_back(std::make_shared<Listener>(*this));
  options.create_if_missing = writable;

  rocksdb::DB* db = nullptr;
  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  Status status = writable
                      ? rocksdb::DB::Open(options, path_, descriptors, &handles, &db)
                      : rocksdb::DB::OpenForReadOnly(options, path_, descriptors, &handles, &db);
  if (status.IsInvalidArgument()) return Status::Corruption(status.ToString());
  if (!status.ok()) return status;

  db_.reset(db);
  handles_ = handles;
  handles.push_back(nullptr);  // What position() gives for a family that is not there.
  catalog_ = handles[position(kCatalogName)];
  for (std::size_t family = 0; family < families_; ++family) {
    chunks_[family] = handles[position(family_name(family))];
  }
  return status;
}

void Database::close() {
  const auto lock = lock_exclusive();
  close_locked();
}

void Database::close_locked() {
  catalog_ = nullptr;
  std::ranges::fill(chunks_, nullptr);
  for (auto* handle : std::exchange(handles_, {})) {
    db_->DestroyColumnFamilyHandle(handle).PermitUncheckedError();
  }
  // Every write was synced when it was made, so a failure here loses nothing.
  if (db_) db_->Close().PermitUncheckedError();
  db_.reset();
  file_system_->reset();
}

Status Database::read(Family family, ChunkNumber number, std::string& value) const {
  const auto lock = lock_shared();
  if (chunks_[family] == nullptr) return not_open();
  return db_->Get({}, chunks_[family], encode_key(number), &value);
}

std::vector<std::string> Database::read_ascending(Family family,
                                                  std::span<const ChunkNumber> numbers) const {
  std::vector<std::string> values(numbers.size());
  const auto lock = lock_shared();
  if (chunks_[family] == nullptr) return values;
  const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator({}, chunks_[family]));
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const std::string key = encode_key(numbers[i]);
    const auto behind = [&] { return cursor->Valid() && cursor->key().compare(key) < 0; };
    for (int steps = 0; steps < 16 && behind(); ++steps) cursor->Next();
    if (!cursor->Valid() || behind()) cursor->Seek(key);
    if (cursor->Valid() && cursor->key() == key) values[i] = cursor->value().ToString();
  }
  return values;
}

// Chunks bypass the write-ahead log and the memtable. They are written once, and a file that
// overlaps no other goes straight to the last level.
Status Database::add(const std::vector<std::vector<Chunk>>& chunks, std::uint64_t max_chunks,
                     const Progress& progress) {
  const auto lock = lock_shared();
  std::vector<rocksdb::IngestExternalFileArg> batches;
  std::vector<std::string> paths;
  // Every checkpoint passes here, so a failure in RocksDB's background work is noticed too.
  Status status = file_system_->manifest_status();
  for (std::size_t family = 0; family < families_ && status.ok(); ++family) {
    std::span<const Chunk> rest = chunks[family];
    if (rest.empty()) continue;
    if (chunks_[family] == nullptr) return not_open();
    rocksdb::IngestExternalFileArg& batch = batches.emplace_back();
    batch.column_family = chunks_[family];
    batch.options.move_files = true;
    batch.options.write_global_seqno = false;
    while (!rest.empty() && status.ok()) {
      paths.push_back(path_ / fmt::format("sepia-incoming-{}.tmp", paths.size()));
      batch.external_files.push_back(paths.back());
      status = write_table(static_cast<Family>(family), rest, max_chunks, paths.back(), progress);
    }
  }
  if (status.ok() && !batches.empty()) status = db_->IngestExternalFiles(batches);
  if (!status.ok()) {
    for (const std::string& path : paths) env_->DeleteFile(path).PermitUncheckedError();
  }
  return status;
}

// Writes one table from the front of `chunks`, and removes from `chunks` what it wrote.
Status Database::write_table(Family family, std::span<const Chunk>& chunks,
                             std::uint64_t max_chunks, const std::string& path,
                             const Progress& progress) const {
  // The first release may have left this name behind as a hard link to a live table.
  env_->DeleteFile(path).PermitUncheckedError();
  const rocksdb::Options options(db_->GetDBOptions(), chunk_options());
  rocksdb::SstFileWriter table(rocksdb::EnvOptions(options), options, chunks_[family],
                               /*invalidate_page_cache=*/false);
  Status status = table.Open(path);
  for (std::uint64_t bytes = 0;
       status.ok() && !chunks.empty() && bytes < limits_.new_file_bytes && max_chunks > 0;
       chunks = chunks.subspan(1), --max_chunks) {
    status = table.Put(encode_key(chunks.front().number), chunks.front().bytes.view());
    bytes += chunks.front().bytes.size();
    progress();
  }
  return status.ok() ? table.Finish() : status;
}

std::optional<std::vector<TableFile>> Database::files(Family family) const {
  const auto lock = lock_shared();
  if (chunks_[family] == nullptr) return std::nullopt;
  rocksdb::ColumnFamilyMetaData metadata;
  db_->GetColumnFamilyMetaData(chunks_[family], &metadata);
  std::vector<TableFile> files;
  for (const auto& level : metadata.levels) {
    for (const auto& file : level.files) {
      files.push_back({file.relative_filename, decode_key(file.smallestkey).value_or(0),
                       decode_key(file.largestkey).value_or(0), file.size});
    }
  }
  std::ranges::sort(files, {}, &TableFile::first);
  return files;
}

bool Database::is_whole(const TableFile& file) const {
  std::error_code error;
  const std::uint64_t size = std::filesystem::file_size(path_ / file.name, error);
  return error ? error != std::errc::no_such_file_or_directory : size == file.bytes;
}

Status Database::verify(Family family, const TableFile& file, const Progress& progress) const {
  const auto lock = lock_shared();
  if (chunks_[family] == nullptr) return not_open();
  const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator({}, chunks_[family]));
  const std::string last = encode_key(file.last);
  cursor->Seek(encode_key(file.first));
  for (; cursor->Valid() && cursor->key().compare(last) < 0; cursor->Next()) progress();
  return cursor->status();
}

Status Database::rewrite(Family family, std::span<const TableFile> files) {
  const auto lock = lock_shared();
  if (chunks_[family] == nullptr) return not_open();
  std::vector<std::string> names;
  for (const TableFile& file : files) names.push_back(file.name);
  rocksdb::CompactionOptions options;
  options.compression = rocksdb::kNoCompression;
  return db_->CompactFiles(options, chunks_[family], names, kChunkLevel);
}

Status Database::drop(Family family, std::span<const TableFile> files) {
  const auto lock = lock_shared();
  if (chunks_[family] == nullptr) return not_open();
  const std::string first = encode_key(files.front().first);
  const std::string last = encode_key(files.back().last);
  const rocksdb::Slice begin(first);
  const rocksdb::Slice end(last);
  return rocksdb::DeleteFilesInRange(db_.get(), chunks_[family], &begin, &end);
}

std::uint64_t Database::memory_bytes() const {
  const auto lock = lock_shared();
  std::uint64_t total = 0;
  for (const char* property :
       {"rocksdb.size-all-mem-tables", "rocksdb.estimate-table-readers-mem"}) {
    std::uint64_t bytes = 0;
    if (db_ && db_->GetAggregatedIntProperty(property, &bytes)) total += bytes;
  }
  return total;
}

}  // namespace sepia::store
