// Adds, changes and removes objects in the in-memory index, and queues each change for the disk.

#include "index/index.hpp"

#include <algorithm>
#include <utility>

namespace sepia::store {
namespace {

using State = IndexEntry::State;

// The memory that an object takes besides its body, metadata and annotation.
constexpr std::uint64_t kMemoryEntryOverhead = 416;

ObjectPtr make_object(ObjectId id, std::string metadata, std::uint64_t size,
                      std::shared_ptr<const Body> body) {
  return std::make_shared<const Object>(Object{id, std::move(metadata), size, std::move(body)});
}

// The memory that the index needs for a streamed body, besides its slot.
std::uint64_t streamed_body_bytes(std::uint64_t size) {
  constexpr std::uint64_t kAllocations = 256;
  return kAllocations + chunk_count(size) * sizeof(ChunkNumber);
}

bool is_version(const IndexEntry& entry, const EntrySnapshot& snapshot) {
  return entry.serial == snapshot.serial && entry.record() == snapshot.record;
}

}  // namespace

Index::Index(const Options& options, std::shared_ptr<Disk> disk, std::function<void(ObjectId)> lost)
    : bounds_(options.bounds),
      disk_(std::move(disk)),
      lost_(std::move(lost)),
      memory_(options.memory_budget),
      counts_(bounds_.size() + 1) {}

Index::Shard& Index::shard_of(ObjectId id) const {
  return shards_[mix64(resource_of(id)) >> (64 - kShardBits)];
}

std::size_t Index::class_of(std::uint64_t size) const {
  return std::ranges::upper_bound(bounds_, size) - bounds_.begin();
}

Family Index::family_for(std::uint64_t size) const {
  return static_cast<Family>(kFirstBodies + class_of(size));
}

ObjectPtr Index::find_one(ObjectId id) {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  const IndexEntry* entry = shard.entries.find(id);
  if (entry == nullptr || !entry->in_memory) return nullptr;
  entry->in_memory->note_use();
  return entry->in_memory->object;
}

bool Index::find(ObjectId resource, std::vector<Variant>& entries, bool counts_as_use) {
  entries.clear();
  Shard& shard = shard_of(resource);
  const std::lock_guard lock(shard.mutex);
  shard.entries.for_variants(resource_of(resource), [&](IndexEntry& entry) {
    if (entry.in_memory && counts_as_use) entry.in_memory->note_use();
    entries.push_back(
        {entry.id, entry.in_memory ? entry.in_memory->object : nullptr, entry.small_size});
  });
  return !shard.loading;
}

bool Index::contains(ObjectId id) const {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  return shard.entries.find(id) != nullptr;
}

ObjectPtr Index::stage(ObjectId id, std::string metadata, Bytes body) {
  const Serial serial = next_serial();
  const std::uint64_t size = body.size();
  ObjectPtr object = make_object(id, std::move(metadata), size,
                                 std::make_shared<SmallBody>(serial, std::move(body)));
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  erase(shard, id);
  keep_in_memory(add(shard, id, State::staged, serial, size, nullptr), object);
  return object;
}

bool Index::persist(const Object& object) {
  Shard& shard = shard_of(object.id);
  {
    const std::lock_guard lock(shard.mutex);
    IndexEntry* entry = find_with_body(shard, object.id, serial_of(object));
    if (entry == nullptr) return false;
    if (entry->state != State::staged) return true;
    entry->state = State::dirty;
    write_or_defer(shard, *entry);
  }
  trim_memory();
  return true;
}

ObjectPtr Index::commit(ObjectId id, std::string metadata,
                        const std::shared_ptr<StreamedBody>& body) {
  const Serial serial = body->serial();
  ObjectPtr object = make_object(id, std::move(metadata), body->chunks()->size(), body);
  Shard& shard = shard_of(id);
  {
    const std::lock_guard lock(shard.mutex);
    erase(shard, id);
    IndexEntry& entry = add(shard, id, State::dirty, serial, object->size, body);
    keep_in_memory(entry, object);
    write_or_defer(shard, entry);
  }
  trim_memory();
  return object;
}

ObjectPtr Index::update(const Object& object, std::string metadata) {
  ObjectPtr updated;
  Shard& shard = shard_of(object.id);
  {
    const std::lock_guard lock(shard.mutex);
    IndexEntry* entry = find_with_body(shard, object.id, serial_of(object));
    if (entry == nullptr) return nullptr;
    std::shared_ptr<const Body> body =
        entry->in_memory ? entry->in_memory->object->body : object.body;
    if (const auto* small = dynamic_cast<const SmallBody*>(body.get());
        small != nullptr && small->was_evicted()) {
      // A body in the memory tier must keep its bytes, so it is copied unless they are gone
      // already.
      Bytes bytes = small->bytes();
      if (bytes.empty()) return nullptr;
      body = std::make_shared<SmallBody>(entry->serial, std::move(bytes));
    }
    updated = make_object(object.id, std::move(metadata), object.size, std::move(body));
    keep_in_memory(*entry, updated);
    if (entry->state == State::stored && disk_->accepts(Disk::WriteKind::update)) {
      const Extent old = entry->record();
      write_record(*entry);
      publish(shard, *entry, {{old}});
    } else if (entry->state == State::stored) {
      // The disk refuses the new metadata. The old must not be read again if the new is evicted
      // from memory, so the stored version is deleted.
      unpublish(shard, *entry);
      write_or_defer(shard, *entry);
    }
  }
  trim_memory();
  return updated;
}

void Index::annotate(const Object& object, std::string annotation) {
  const Bytes bytes(std::move(annotation));
  Shard& shard = shard_of(object.id);
  {
    const std::lock_guard lock(shard.mutex);
    IndexEntry* entry = find_with_body(shard, object.id, serial_of(object));
    if (entry == nullptr) return;
    if (entry->state != State::stored) {
      entry->in_memory->annotation = bytes;
      keep_in_memory(*entry, entry->in_memory->object);
    } else if (disk_->accepts(Disk::WriteKind::update)) {
      const Extent old = entry->annotation();
      entry->set_annotation(disk_->volume().append(kAnnotations, bytes));
      publish(shard, *entry, {{old}});
    }
  }
  trim_memory();
}

void Index::remove(ObjectId id) {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  erase(shard, id);
}

std::vector<ObjectId> Index::purge(ObjectId resource, std::function<void(bool)> durable) {
  resource = resource_of(resource);
  std::vector<ObjectId> ids;
  Shard& shard = shard_of(resource);
  std::unique_lock lock(shard.mutex);
  shard.entries.for_variants(resource, [&](const IndexEntry& entry) { ids.push_back(entry.id); });
  for (const ObjectId id : ids) erase(shard, id);
  if (shard.loading) shard.purged.insert(resource);
  const Disk::Purge outcome = disk_->purge(resource, shard.loading, durable);
  lock.unlock();
  if (outcome != Disk::Purge::queued) durable(outcome == Disk::Purge::durable);
  return ids;
}

std::optional<EntrySnapshot> Index::snapshot(ObjectId id) const {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  const IndexEntry* entry = shard.entries.find(id);
  if (entry == nullptr) return std::nullopt;
  return EntrySnapshot{
      .id = id,
      .serial = entry->serial,
      .size = size_of(shard, *entry),
      .object = entry->in_memory ? entry->in_memory->object : nullptr,
      .record = entry->record(),
      .annotation = entry->annotation(),
      .annotation_in_memory = entry->in_memory ? entry->in_memory->annotation : Bytes(),
      .small_body = entry->small_body(),
      .streamed_body = entry->streamed ? shard.streamed.at(id) : nullptr};
}

bool Index::is_current(const EntrySnapshot& snapshot) const {
  Shard& shard = shard_of(snapshot.id);
  const std::lock_guard lock(shard.mutex);
  const IndexEntry* entry = shard.entries.find(snapshot.id);
  return entry != nullptr && is_version(*entry, snapshot);
}

ObjectPtr Index::install(const EntrySnapshot& snapshot, ObjectPtr object) {
  Shard& shard = shard_of(snapshot.id);
  {
    const std::lock_guard lock(shard.mutex);
    IndexEntry* entry = shard.entries.find(snapshot.id);
    if (entry == nullptr || !is_version(*entry, snapshot)) return nullptr;
    if (entry->in_memory) return entry->in_memory->object;
    keep_in_memory(*entry, object);
  }
  trim_memory();
  return object;
}

template <typename Condition>
bool Index::drop_if(ObjectId id, Condition condition) {
  Shard& shard = shard_of(id);
  {
    const std::lock_guard lock(shard.mutex);
    IndexEntry* entry = shard.entries.find(id);
    if (entry == nullptr || !condition(*entry)) return false;
    erase(shard, id);
  }
  lost_(id);
  return true;
}

bool Index::drop(const EntrySnapshot& snapshot) {
  const bool lost =
      drop_if(snapshot.id, [&](const IndexEntry& entry) { return is_version(entry, snapshot); });
  if (lost) ++damaged_objects_;
  return lost;
}

void Index::drop_body(ObjectId id, Serial serial) {
  if (drop_if(id, [&](const IndexEntry& entry) { return entry.serial == serial; })) {
    ++damaged_objects_;
  }
}

void Index::trim_memory() {
  while (const auto victim = memory_.take_victim()) {
    std::unique_ptr<MemoryEntry> leaving;  // Freed outside the lock.
    drop_if(*victim, [&](IndexEntry& entry) {
      if (!entry.in_memory || entry.state == State::staged || memory_.holds(*entry.in_memory)) {
        return false;
      }
      leaving = std::move(entry.in_memory);
      pin_for_readers(shard_of(entry.id), entry, leaving->object);
      if (entry.state == State::dirty) disk_->note_dropped_write();
      return entry.state == State::dirty;
    });
  }
}

void Index::set_memory_budget(std::uint64_t bytes) {
  memory_.set_budget(bytes);
  trim_memory();
}

bool Index::write_deferred() {
  bool wrote = false;
  while (disk_->accepts(Disk::WriteKind::object)) {
    const auto id = memory_.oldest_dirty();
    if (!id) break;
    Shard& shard = shard_of(*id);
    const std::lock_guard lock(shard.mutex);
    IndexEntry* entry = shard.entries.find(*id);
    if (entry != nullptr && entry->state == State::dirty && write_or_defer(shard, *entry))
      wrote = true;
  }
  trim_memory();
  return wrote;
}

void Index::move_body(ObjectId id, Serial serial, std::shared_ptr<ChunkList> copy) {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  const IndexEntry* entry = find_with_body(shard, id, serial);
  if (entry == nullptr || entry->state != State::stored) return;
  const std::uint64_t size = copy->size();
  publish(shard, *entry, {{}, shard.streamed.at(id)->move_to(std::move(copy)), size});
}

void Index::report(Stats& stats) const {
  Volume& volume = disk_->volume();
  for (std::size_t i = 0; i < counts_.size(); ++i) {
    const auto& added = stats.classes.emplace_back(
        Stats::SizeClass{i == 0 ? 0 : bounds_[i - 1], counts_[i].objects, counts_[i].bytes});
    stats.objects += added.objects;
    stats.live_bytes += added.live_bytes;
  }
  for (std::size_t family = kFirstBodies; family < volume.families(); ++family) {
    const std::size_t size_class = std::min(family - kFirstBodies, bounds_.size());
    stats.classes[size_class].disk_bytes += volume.log(family).file_bytes();
  }
  stats.memory_bytes = memory_.bytes();
}

IndexEntry* Index::find_with_body(Shard& shard, ObjectId id, Serial serial) {
  IndexEntry* entry = shard.entries.find(id);
  return entry != nullptr && entry->serial == serial ? entry : nullptr;
}

std::uint64_t Index::size_of(const Shard& shard, const IndexEntry& entry) {
  return entry.streamed ? shard.streamed.at(entry.id)->chunks()->size() : entry.small_size;
}

IndexEntry& Index::add(Shard& shard, ObjectId id, State state, Serial serial, std::uint64_t size,
                       const std::shared_ptr<StreamedBody>& streamed) {
  const std::uint64_t table_bytes = shard.entries.memory_bytes();
  IndexEntry& entry = shard.entries.insert(id, state);
  index_bytes_ += shard.entries.memory_bytes() - table_bytes;
  entry.serial = serial;
  entry.streamed = streamed != nullptr;
  if (streamed) {
    streamed->set_owner(id);
    shard.streamed.emplace(id, streamed);
    index_bytes_ += streamed_body_bytes(size);
  } else {
    entry.small_size = static_cast<std::uint32_t>(size);
  }
  ClassCount& count = counts_[class_of(size)];
  ++count.objects;
  count.bytes += size;
  return entry;
}

// Removes whatever has the id: here, or in the part of the catalog that is not loaded yet.
void Index::erase(Shard& shard, ObjectId id) {
  if (shard.loading && shard.changed.insert(id).second) disk_->change(id, {});
  IndexEntry* entry = shard.entries.find(id);
  if (entry == nullptr) return;
  if (entry->state == State::stored) unpublish(shard, *entry);
  if (entry->in_memory) memory_.forget(*entry->in_memory);
  const std::uint64_t size = size_of(shard, *entry);
  ClassCount& count = counts_[class_of(size)];
  --count.objects;
  count.bytes -= size;
  if (entry->streamed) {
    shard.streamed.erase(id);
    index_bytes_ -= streamed_body_bytes(size);
  }
  shard.entries.erase(*entry);
}

// The caller must call trim_memory() after it has released the lock.
void Index::keep_in_memory(IndexEntry& entry, ObjectPtr object) {
  if (entry.in_memory) {
    entry.in_memory->object = std::move(object);
  } else {
    entry.in_memory = std::make_unique<MemoryEntry>(std::move(object));
  }
  if (entry.state == State::staged) return;
  MemoryEntry& in_memory = *entry.in_memory;
  memory_.charge(in_memory,
                 kMemoryEntryOverhead + in_memory.object->metadata.size() + entry.small_size +
                     in_memory.annotation.size(),
                 entry.state == State::dirty);
}

// Queues a dirty object for the disk and returns true, or leaves it for write_deferred().
bool Index::write_or_defer(const Shard& shard, IndexEntry& entry) {
  const ObjectPtr object = entry.in_memory->object;
  const bool accepted =
      disk_->accepts(entry.streamed ? Disk::WriteKind::update : Disk::WriteKind::object);
  if (accepted) {
    if (!entry.streamed) {
      const Bytes body = static_cast<const SmallBody&>(*object->body).bytes();
      entry.family = family_for(body.size());
      entry.body_first = disk_->volume().append(entry.family, body).first;
    }
    write_record(entry);
    publish(shard, entry);
  }
  keep_in_memory(entry, object);
  if (!accepted) disk_->note_deferred();
  return accepted;
}

// Queues the metadata and annotation of an object in memory for the disk, and marks it as stored.
void Index::write_record(IndexEntry& entry) {
  Volume& volume = disk_->volume();
  MemoryEntry& in_memory = *entry.in_memory;
  entry.set_record(
      volume.append(kRecords, Bytes(encode_record(entry.id, in_memory.object->metadata))));
  if (!in_memory.annotation.empty()) {
    entry.set_annotation(volume.append(kAnnotations, std::exchange(in_memory.annotation, {})));
  }
  entry.state = State::stored;
}

void Index::publish(const Shard& shard, const IndexEntry& entry, ObsoleteChunks obsolete) {
  Placement placement{entry.record(), entry.annotation(), entry.family, entry.small_size,
                      entry.streamed};
  if (entry.streamed) {
    const auto chunks = shard.streamed.at(entry.id)->chunks();
    placement.family = chunks->family();
    placement.size = chunks->size();
    placement.chunks = chunks->numbers();
  } else {
    placement.chunks = {entry.body_first};
  }
  disk_->change(entry.id, encode_placement(placement), std::move(obsolete));
}

void Index::pin_for_readers(Shard& shard, const IndexEntry& entry, const ObjectPtr& object) {
  // A smaller body fits in a socket's buffer, so no reader holds it for long.
  constexpr std::uint32_t kMinSize = 16 * kKiB;
  constexpr std::size_t kPinsPerSweep = 32;
  const bool has_readers = object.use_count() > 1 || object->body.use_count() > 1;
  if (!has_readers || entry.small_body().size <= kMinSize) return;
  if (shard.pinned.size() % kPinsPerSweep == kPinsPerSweep - 1) {
    absl::erase_if(shard.pinned, [](const auto& one) { return one.second.expired(); });
  }
  std::weak_ptr<PinnedExtent>& listed = shard.pinned[entry.id];
  auto pinned = listed.lock();
  if (!pinned) listed = pinned = std::make_shared<PinnedExtent>(disk_, entry.small_body());
  static_cast<const SmallBody&>(*object->body).note_evicted(std::move(pinned));
}

void Index::unpublish(Shard& shard, IndexEntry& entry) {
  std::shared_ptr<const void> owner;
  std::uint64_t owned_bytes = 0;
  Extent body = entry.small_body();
  if (entry.streamed) {
    const auto chunks = shard.streamed.at(entry.id)->chunks();
    owned_bytes = chunks->size();
    owner = chunks;
  } else if (const auto listed = shard.pinned.extract(entry.id)) {
    if (const auto pinned = listed.mapped().lock()) {
      pinned->owns_chunks = true;
      owned_bytes = std::exchange(body, {}).size;
      owner = pinned;
    }
  }
  disk_->change(entry.id, {},
                {{entry.record(), entry.annotation(), body}, std::move(owner), owned_bytes});
  entry.set_record({});
  entry.set_annotation({});
  entry.state = State::dirty;
}

}  // namespace sepia::store
