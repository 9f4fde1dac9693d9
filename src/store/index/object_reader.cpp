// Reads objects and the catalog from disk into the index.

#include "index/object_reader.hpp"

#include <thread>

#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"

namespace sepia::store {
namespace {

constexpr auto kRetryPause = std::chrono::milliseconds(250);

}  // namespace

// A small object's chunks may be reclaimed while they are read. That happens only after its index
// entry has changed, so the loop then tries again with the new entry.
ObjectPtr ObjectReader::load(ObjectId id) {
  while (const auto snapshot = index_.snapshot(id)) {
    ObjectPtr object = snapshot->object;
    if (object) return object;
    const Status status = read(*snapshot, object);
    if (status.ok()) {
      if (ObjectPtr installed = index_.install(*snapshot, std::move(object))) return installed;
    } else if (index_.is_current(*snapshot)) {
      if (disk_.note_failed_read(status)) index_.drop(*snapshot);
      break;
    }
  }
  return nullptr;
}

Status ObjectReader::read(const EntrySnapshot& snapshot, ObjectPtr& object) const {
  const Volume& volume = disk_.volume();
  Bytes record;
  if (Status status = volume.read(snapshot.record, record); !status.ok()) return status;
  const auto metadata = decode_record(snapshot.id, record.view());
  if (!metadata) return Status::Corruption("the metadata is another object's");

  std::shared_ptr<const Body> body = snapshot.streamed_body;
  if (!snapshot.streamed_body) {
    Bytes bytes;
    if (Status status = volume.read(snapshot.small_body, bytes); !status.ok()) return status;
    body = std::make_shared<SmallBody>(snapshot.serial, std::move(bytes));
  } else if (!snapshot.streamed_body->chunks()->is_whole()) {
    return Status::Corruption("chunks are missing");
  }
  object = std::make_shared<const Object>(
      Object{snapshot.id, std::string(*metadata), snapshot.size, std::move(body)});
  return Status::OK();
}

void ObjectReader::discover(ObjectId resource) {
  const auto load_entry = [&](ObjectId id, std::string_view value) {
    index_.load_entry(id, value);
    return true;
  };
  const Status status =
      disk_.volume().catalog().list(resource, resource | kVariantMask, load_entry);
  // load_catalog() meets the same damage, and has it repaired.
  if (!status.ok() && !status.IsBusy() && !is_damage(status)) disk_.note_failed_read(status);
}

void ObjectReader::load_catalog(const std::atomic<bool>& stop) {
  // A read error that lasts for two seconds is treated as damage, such as a bad sector.
  constexpr int kTriesBeforeRepair = 8;
  // After a minute the index is completed without the rest. Waiting longer would let its record of
  // the changes made meanwhile grow without bound.
  constexpr int kMaxTries = 240;
  MirroredCatalog& catalog = disk_.volume().catalog();
  ObjectId reached = 0;
  for (int tries = 0; !stop; std::this_thread::sleep_for(kRetryPause)) {
    const Status status =
        catalog.list(reached, ~ObjectId{0}, [&](ObjectId id, std::string_view value) {
          index_.load_entry(id, value);
          reached = id;
          return !stop;
        });
    if (status.ok()) return;
    if (status.IsBusy() && disk_.is_healthy()) continue;  // A repair is running.
    if (++tries == kMaxTries) {
      log::error("cannot read all of the cache's catalog ({}); the objects not yet loaded are lost",
                 status.ToString());
      catalog.abandon();
      return;
    }
    if (is_damage(status) || (tries == kTriesBeforeRepair && !status.IsBusy())) {
      disk_.request_catalog_repair();
    }
  }
}

void ObjectReader::scan(bool only_restored, const std::function<void(const Record&)>& visit,
                        const std::atomic<bool>& stop) {
  constexpr std::size_t kBatch = 512;
  const std::vector<Index::Listed> listed = index_.list(only_restored);
  std::vector<ChunkNumber> numbers;
  for (std::size_t start = 0; start < listed.size() && !stop; start += kBatch) {
    const auto batch = std::span(listed).subspan(start, std::min(kBatch, listed.size() - start));
    numbers.clear();
    for (const auto& [number, id] : batch) numbers.push_back(number);
    const auto records = disk_.volume().database().read_ascending(kRecords, numbers);
    for (std::size_t i = 0; i < batch.size() && !stop; ++i) {
      while (!report(batch[i].second, numbers[i], records[i], visit) && !stop) {
        // Loading waits for the disk. The eviction policy would never learn of an object that it
        // skipped, and so never remove it.
        if (!only_restored) throw Error("the cache disk cannot be read");
        std::this_thread::sleep_for(kRetryPause);
      }
    }
  }
}

// `record` is what was read ahead at `number`, which need not be the object's record any more.
// False if the disk is failing, and the object is kept.
bool ObjectReader::report(ObjectId id, ChunkNumber number, std::string_view record,
                          const std::function<void(const Record&)>& visit) {
  const Volume& volume = disk_.volume();
  while (const auto snapshot = index_.snapshot(id)) {
    Bytes reread;
    Status status;
    std::optional<std::string_view> metadata;
    if (snapshot->object) {
      metadata = snapshot->object->metadata;
    } else if (snapshot->record.first == number && snapshot->record.size == record.size()) {
      metadata = decode_record(id, record);
    } else {
      status = volume.read(snapshot->record, reread);
      metadata = decode_record(id, reread.view());
    }

    if (metadata) {
      // An unreadable annotation is left out; the object is still usable.
      Bytes annotation = snapshot->annotation_in_memory;
      volume.read(snapshot->annotation, annotation).PermitUncheckedError();
      visit({id, snapshot->size, *metadata, annotation.view()});
      break;
    }
    if (!index_.is_current(*snapshot)) continue;
    if (status.ok()) status = Status::Corruption("the metadata is another object's");
    if (!disk_.note_failed_read(status)) return false;
    index_.drop(*snapshot);
  }
  return true;
}

}  // namespace sepia::store
