// Copies a streamed body to the family of its size class, and points the index at the copy.

#include "index/size_class_migrator.hpp"

#include <future>

namespace sepia::store {

void SizeClassMigrator::migrate(ObjectId id) {
  const auto snapshot = index_.snapshot(id);
  if (!snapshot || !snapshot->streamed_body) return;
  const auto original = snapshot->streamed_body->chunks();
  const Family family = index_.family_for(snapshot->size);
  if (original->family() == family) return;

  auto copy = std::make_shared<ChunkList>(disk_, family);
  for (std::size_t i = 0; i < chunk_count(snapshot->size); ++i) {
    Bytes chunk;
    if (!disk_->volume().read(original->extent(i), chunk).ok()) return;
    if (!disk_->accepts_chunk() || !copy->append(chunk)) return;
    const auto room = std::make_shared<std::promise<void>>();
    const std::future<void> has_room = room->get_future();
    disk_->when_room(true, [room](bool) { room->set_value(); });
    has_room.wait();
  }
  index_.move_body(id, snapshot->serial, std::move(copy));
}

}  // namespace sepia::store
