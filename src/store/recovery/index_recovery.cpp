// The part of Index that fills it from the catalog, and drops the objects whose files are lost.

#include <algorithm>

#include "sepia/util/log.hpp"

#include "index/index.hpp"

namespace sepia::store {

void Index::load_entry(ObjectId id, std::string_view value) {
  const auto placement = decode_placement(value);
  Volume& volume = disk_->volume();
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  if (!shard.loading || shard.changed.contains(id) || shard.purged.contains(resource_of(id)) ||
      shard.entries.find(id) != nullptr) {
    return;
  }
  if (!placement || placement->family >= volume.families() || !volume.claim(placement->record)) {
    ++damaged_objects_;
    erase(shard, id);
    return;
  }

  std::shared_ptr<StreamedBody> streamed;
  if (placement->streamed) {
    if (auto chunks = ChunkList::claim(disk_, *placement)) {
      streamed = std::make_shared<StreamedBody>(std::move(chunks));
    }
  }
  const auto small_size = static_cast<std::uint32_t>(placement->size);
  if (placement->streamed ? !streamed
                          : !volume.claim({placement->family, placement->chunks[0], small_size})) {
    volume.release(placement->record);
    ++damaged_objects_;
    erase(shard, id);
    return;
  }

  const Serial serial = streamed ? streamed->serial() : next_serial();
  IndexEntry& entry = add(shard, id, IndexEntry::State::stored, serial, placement->size, streamed);
  entry.restored = true;
  entry.set_record(placement->record);
  if (volume.claim(placement->annotation)) entry.set_annotation(placement->annotation);
  if (!entry.streamed) {
    entry.family = placement->family;
    entry.body_first = placement->chunks[0];
  }
}

void Index::finish_loading() {
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    shard.loading = false;
    shard.changed = decltype(shard.changed)();
    shard.purged = decltype(shard.purged)();
  }
}

std::vector<Index::Listed> Index::list(bool only_restored) const {
  std::vector<Listed> listed;
  std::uint64_t objects = 0;
  for (const ClassCount& count : counts_) objects += count.objects;
  listed.reserve(objects + objects / 16);
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    shard.entries.for_each([&](const IndexEntry& entry) {
      if (entry.restored || !only_restored) listed.emplace_back(entry.record_first, entry.id);
    });
  }
  std::ranges::sort(listed);
  return listed;
}

void Index::rewrite_catalog() {
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    shard.entries.for_each([&](const IndexEntry& entry) {
      if (entry.state == IndexEntry::State::stored) publish(shard, entry);
    });
  }
}

void Index::drop_incomplete() {
  const Volume& volume = disk_->volume();
  std::uint64_t count = 0;
  for (Shard& shard : shards_) {
    std::vector<ObjectId> ids;
    std::unique_lock lock(shard.mutex);
    shard.entries.for_each([&](const IndexEntry& entry) {
      if (volume.is_live(entry.record()) && volume.is_live(entry.small_body()) &&
          (!entry.streamed || shard.streamed.at(entry.id)->chunks()->is_whole())) {
        return;
      }
      ids.push_back(entry.id);
      erase(shard, entry.id);
    });
    lock.unlock();
    for (const ObjectId id : ids) lost_(id);
    count += ids.size();
  }
  damaged_objects_ += count;
  if (count != 0)
    log::warning("{} cached objects were in damaged or missing files, and are lost", count);
}

}  // namespace sepia::store
