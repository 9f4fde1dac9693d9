// The part of Database that reads and writes the catalog's column family.

#include <algorithm>
#include <array>
#include <utility>

#include "disk/database.hpp"
#include "disk/rocks_options.hpp"

namespace sepia::store {

Status Database::list(ObjectId first, ObjectId last, const CatalogVisitor& visit) const {
  const auto lock = lock_shared();
  if (catalog_ == nullptr) return not_open();
  const std::string end = encode_key(last) + '\0';
  const rocksdb::Slice bound(end);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound;
  const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator(options, catalog_));
  for (cursor->Seek(encode_key(first)); cursor->Valid(); cursor->Next()) {
    const auto id = decode_key(cursor->key().ToStringView());
    if (id && !visit(*id, cursor->value().ToStringView())) break;
  }
  return cursor->status();
}

Status Database::apply(const CatalogChanges& changes, std::optional<SequenceChange> sequence) {
  const auto lock = lock_shared();
  if (catalog_ == nullptr) return not_open();
  rocksdb::WriteBatch batch;
  for (const auto& [id, value] : changes) {
    const std::string key = encode_key(id);
    Status status = value.empty() ? batch.Delete(catalog_, key) : batch.Put(catalog_, key, value);
    if (!status.ok()) return status;
  }
  Status status;
  if (sequence) {
    status = batch.Delete(catalog_, encode_sequence(sequence->from));
    if (status.ok()) status = batch.Put(catalog_, encode_sequence(sequence->to), {});
    if (status.ok() && sequence->anchor) status = batch.Put(catalog_, kAnchorKey, {});
  }
  rocksdb::WriteOptions options;
  options.sync = true;
  return status.ok() ? db_->Write(options, &batch) : status;
}

Status Database::read_marks(CatalogMarks& marks) const {
  const auto lock = lock_shared();
  if (catalog_ == nullptr) return not_open();
  const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator({}, catalog_));
  for (cursor->Seek(encode_sequence(0)); cursor->Valid(); cursor->Next()) {
    const std::string_view key = cursor->key().ToStringView();
    if (const auto sequence = decode_sequence(key)) marks.sequences.push_back(*sequence);
    marks.anchored = marks.anchored || key == kAnchorKey;
  }
  return cursor->status();
}

std::uint64_t Database::catalog_bytes() const {
  const auto lock = lock_shared();
  std::uint64_t bytes = 0;
  if (catalog_ != nullptr) db_->GetIntProperty(catalog_, "rocksdb.total-sst-files-size", &bytes);
  return bytes;
}

bool Database::catalog_busy() const {
  const auto lock = lock_shared();
  if (catalog_ == nullptr) return false;
  constexpr std::array kSigns{"rocksdb.num-immutable-mem-table", "rocksdb.num-running-flushes",
                              "rocksdb.compaction-pending", "rocksdb.num-running-compactions"};
  return std::ranges::any_of(kSigns, [&](const char* property) {
    std::uint64_t value = 0;
    return db_->GetIntProperty(catalog_, property, &value) && value != 0;
  });
}

Status Database::clear_catalog() {
  const auto lock = lock_exclusive();
  if (db_ == nullptr) return not_open();
  if (catalog_ != nullptr) {
    if (Status status = db_->DropColumnFamily(catalog_); !status.ok()) return status;
    std::erase(handles_, catalog_);
    db_->DestroyColumnFamilyHandle(std::exchange(catalog_, nullptr)).PermitUncheckedError();
  }
  Status status = db_->CreateColumnFamily(catalog_options(limits_), kCatalogName, &catalog_);
  if (!status.ok()) return status;
  handles_.emplace_back(catalog_);
  catalog_damaged_ = false;
  return status;
}

}  // namespace sepia::store
