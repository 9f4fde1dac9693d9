#include "index.hpp"

#include <algorithm>
#include <utility>

namespace sepia::store {
namespace {

using State = Slot::State;

// The allocations around an object in memory.
constexpr std::uint64_t kResidentOverhead = 416;

ObjectPtr make_object(ObjectId id, std::string metadata, std::uint64_t size,
                      std::shared_ptr<const Body> body) {
  return std::make_shared<const Object>(Object{id, std::move(metadata), size, std::move(body)});
}

bool is_version(const Slot& slot, const Sighting& seen) {
  return slot.serial == seen.serial && slot.record() == seen.record;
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

bool Index::find(ObjectId resource, std::vector<Entry>& entries) {
  entries.clear();
  Shard& shard = shard_of(resource);
  const std::lock_guard lock(shard.mutex);
  shard.slots.for_variants(resource_of(resource), [&](Slot& slot) {
    if (slot.resident) slot.resident->note_use();
    entries.push_back({slot.id, slot.resident ? slot.resident->object : nullptr});
  });
  return !shard.loading;
}

bool Index::contains(ObjectId id) const {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  return shard.slots.find(id) != nullptr;
}

ObjectPtr Index::stage(ObjectId id, std::string metadata, Bytes body) {
  const Serial serial = next_serial();
  const std::uint64_t size = body.size();
  ObjectPtr object = make_object(id, std::move(metadata), size,
                                 std::make_shared<SmallBody>(serial, std::move(body)));
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  vacate(shard, id);
  keep_in_memory(add(shard, id, State::staged, serial, size, nullptr), object);
  return object;
}

bool Index::persist(const Object& object) {
  Shard& shard = shard_of(object.id);
  {
    const std::lock_guard lock(shard.mutex);
    Slot* slot = find_with_body(shard, object.id, serial_of(object));
    if (slot == nullptr) return false;
    if (slot->state != State::staged) return true;
    slot->state = State::memory_only;
    if (disk_->accepts(Disk::Demand::object)) {
      const Bytes body = static_cast<const SmallBody&>(*object.body).bytes();
      slot->family = family_for(body.size());
      slot->body_first = disk_->volume().append(slot->family, body).first;
      write_record(*slot);
      publish(shard, *slot);
    }
    keep_in_memory(*slot, slot->resident->object);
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
    vacate(shard, id);
    Slot& slot = add(shard, id, State::memory_only, serial, object->size, body);
    keep_in_memory(slot, object);
    if (disk_->accepts(Disk::Demand::rest)) {
      write_record(slot);
      publish(shard, slot);
    }
  }
  trim_memory();
  return object;
}

ObjectPtr Index::update(const Object& object, std::string metadata) {
  ObjectPtr updated = make_object(object.id, std::move(metadata), object.size, object.body);
  Shard& shard = shard_of(object.id);
  {
    const std::lock_guard lock(shard.mutex);
    Slot* slot = find_with_body(shard, object.id, serial_of(object));
    if (slot == nullptr) return nullptr;
    keep_in_memory(*slot, updated);
    if (slot->state == State::stored && disk_->accepts(Disk::Demand::rest)) {
      const Extent old = slot->record();
      write_record(*slot);
      publish(shard, *slot, {{old}});
    } else if (slot->state == State::stored) {
      // The old metadata must not come back once the new has left memory.
      unpublish(shard, *slot);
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
    Slot* slot = find_with_body(shard, object.id, serial_of(object));
    if (slot == nullptr) return;
    if (slot->state != State::stored) {
      slot->resident->annotation = bytes;
      keep_in_memory(*slot, slot->resident->object);
    } else if (disk_->accepts(Disk::Demand::rest)) {
      const Extent old = slot->annotation();
      slot->set_annotation(disk_->volume().append(kAnnotations, bytes));
      publish(shard, *slot, {{old}});
    }
  }
  trim_memory();
}

void Index::remove(ObjectId id) {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  vacate(shard, id);
}

std::vector<ObjectId> Index::purge(ObjectId resource, std::function<void(bool)> durable) {
  resource = resource_of(resource);
  std::vector<ObjectId> ids;
  Shard& shard = shard_of(resource);
  std::unique_lock lock(shard.mutex);
  shard.slots.for_variants(resource, [&](const Slot& slot) { ids.push_back(slot.id); });
  for (const ObjectId id : ids) vacate(shard, id);
  if (shard.loading) shard.purged.insert(resource);
  const Disk::Purge outcome = disk_->purge(resource, shard.loading, durable);
  lock.unlock();
  if (outcome != Disk::Purge::queued) durable(outcome == Disk::Purge::durable);
  return ids;
}

std::optional<Sighting> Index::sight(ObjectId id) const {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  const Slot* slot = shard.slots.find(id);
  if (slot == nullptr) return std::nullopt;
  return Sighting{.id = id,
                  .serial = slot->serial,
                  .size = size_of(shard, *slot),
                  .object = slot->resident ? slot->resident->object : nullptr,
                  .record = slot->record(),
                  .annotation = slot->annotation(),
                  .annotation_in_memory = slot->resident ? slot->resident->annotation : Bytes(),
                  .small_body = slot->small_body(),
                  .streamed_body = slot->streamed ? shard.streamed.at(id) : nullptr};
}

bool Index::is_current(const Sighting& seen) const {
  Shard& shard = shard_of(seen.id);
  const std::lock_guard lock(shard.mutex);
  const Slot* slot = shard.slots.find(seen.id);
  return slot != nullptr && is_version(*slot, seen);
}

ObjectPtr Index::install(const Sighting& seen, ObjectPtr object) {
  Shard& shard = shard_of(seen.id);
  {
    const std::lock_guard lock(shard.mutex);
    Slot* slot = shard.slots.find(seen.id);
    if (slot == nullptr || !is_version(*slot, seen)) return nullptr;
    if (slot->resident) return slot->resident->object;
    keep_in_memory(*slot, object);
  }
  trim_memory();
  return object;
}

template <typename Condition>
bool Index::lose_if(ObjectId id, Condition condition) {
  Shard& shard = shard_of(id);
  {
    const std::lock_guard lock(shard.mutex);
    Slot* slot = shard.slots.find(id);
    if (slot == nullptr || !condition(*slot)) return false;
    vacate(shard, id);
  }
  lost_(id);
  return true;
}

bool Index::lose(const Sighting& seen) {
  return lose_if(seen.id, [&](const Slot& slot) { return is_version(slot, seen); });
}

void Index::lose_body(ObjectId id, Serial serial) {
  lose_if(id, [&](const Slot& slot) { return slot.serial == serial; });
}

void Index::trim_memory() {
  while (const auto victim = memory_.take_victim()) {
    std::unique_ptr<Resident> leaving;  // Freed outside the lock.
    lose_if(*victim, [&](Slot& slot) {
      if (!slot.resident || slot.state == State::staged || memory_.holds(*slot.resident)) {
        return false;
      }
      leaving = std::move(slot.resident);
      return slot.state == State::memory_only;
    });
  }
}

void Index::move_body(ObjectId id, Serial serial, std::shared_ptr<ChunkList> copy) {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  const Slot* slot = find_with_body(shard, id, serial);
  if (slot == nullptr || slot->state != State::stored) return;
  const std::uint64_t size = copy->size();
  publish(shard, *slot, {{}, shard.streamed.at(id)->move_to(std::move(copy)), size});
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

Slot* Index::find_with_body(Shard& shard, ObjectId id, Serial serial) {
  Slot* slot = shard.slots.find(id);
  return slot != nullptr && slot->serial == serial ? slot : nullptr;
}

std::uint64_t Index::size_of(const Shard& shard, const Slot& slot) {
  return slot.streamed ? shard.streamed.at(slot.id)->chunks()->size() : slot.small_size;
}

Slot& Index::add(Shard& shard, ObjectId id, State state, Serial serial, std::uint64_t size,
                 const std::shared_ptr<StreamedBody>& streamed) {
  Slot& slot = shard.slots.insert(id, state);
  slot.serial = serial;
  slot.streamed = streamed != nullptr;
  if (streamed) {
    streamed->belong_to(id);
    shard.streamed.emplace(id, streamed);
  } else {
    slot.small_size = static_cast<std::uint32_t>(size);
  }
  ClassCount& count = counts_[class_of(size)];
  ++count.objects;
  count.bytes += size;
  return slot;
}

// Removes whatever has the id: here, or in the part of the catalog that is not loaded yet.
void Index::vacate(Shard& shard, ObjectId id) {
  if (shard.loading && shard.changed.insert(id).second) disk_->change(id, {});
  Slot* slot = shard.slots.find(id);
  if (slot == nullptr) return;
  if (slot->state == State::stored) unpublish(shard, *slot);
  if (slot->resident) memory_.forget(*slot->resident);
  const std::uint64_t size = size_of(shard, *slot);
  ClassCount& count = counts_[class_of(size)];
  --count.objects;
  count.bytes -= size;
  if (slot->streamed) shard.streamed.erase(id);
  shard.slots.erase(*slot);
}

// The caller owes a trim_memory(), once it has let go of the lock.
void Index::keep_in_memory(Slot& slot, ObjectPtr object) {
  if (slot.resident) {
    slot.resident->object = std::move(object);
  } else {
    slot.resident = std::make_unique<Resident>(std::move(object));
  }
  if (slot.state == State::staged) return;
  Resident& resident = *slot.resident;
  memory_.charge(resident, kResidentOverhead + resident.object->metadata.size() + slot.small_size +
                               resident.annotation.size());
}

// Appends what the resident has of metadata and annotation, which makes the object stored.
void Index::write_record(Slot& slot) {
  Volume& volume = disk_->volume();
  Resident& resident = *slot.resident;
  slot.set_record(
      volume.append(kRecords, Bytes(encode_record(slot.id, resident.object->metadata))));
  if (!resident.annotation.empty()) {
    slot.set_annotation(volume.append(kAnnotations, std::exchange(resident.annotation, {})));
  }
  slot.state = State::stored;
}

void Index::publish(const Shard& shard, const Slot& slot, Retired retired) {
  Placement placement{slot.record(), slot.annotation(), slot.family, slot.small_size,
                      slot.streamed};
  if (slot.streamed) {
    const auto chunks = shard.streamed.at(slot.id)->chunks();
    placement.family = chunks->family();
    placement.size = chunks->size();
    placement.chunks = chunks->numbers();
  } else {
    placement.chunks = {slot.body_first};
  }
  disk_->change(slot.id, encode_placement(placement), std::move(retired));
}

void Index::unpublish(const Shard& shard, Slot& slot) {
  const auto chunks = slot.streamed ? shard.streamed.at(slot.id)->chunks() : nullptr;
  disk_->change(
      slot.id, {},
      {{slot.record(), slot.annotation(), slot.small_body()}, chunks, chunks ? chunks->size() : 0});
  slot.set_record({});
  slot.set_annotation({});
  slot.state = State::memory_only;
}

}  // namespace sepia::store
