#include "mover.hpp"

#include <future>

#include "sepia/util/thread_name.hpp"

namespace sepia::store {

void Mover::add(ObjectId id) {
  constexpr std::size_t kMaxQueued = 1024;
  const std::lock_guard lock(mutex_);
  if (stopping_ || queue_.size() >= kMaxQueued) return;
  queue_.push_back(id);
  if (!thread_.joinable()) thread_ = std::thread([this] { run(); });
  changed_.notify_all();
}

void Mover::drain() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return queue_.empty(); });
}

void Mover::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  if (thread_.joinable()) thread_.join();
}

void Mover::run() {
  name_this_thread("sepia-move");
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [&] { return stopping_ || !queue_.empty(); });
    if (queue_.empty()) return;
    const ObjectId id = queue_.front();
    lock.unlock();
    move(id);
    lock.lock();
    queue_.pop_front();
    changed_.notify_all();
  }
}

void Mover::move(ObjectId id) {
  const auto seen = index_.sight(id);
  if (!seen || !seen->streamed_body) return;
  const auto original = seen->streamed_body->chunks();
  const Family family = index_.family_for(seen->size);
  if (original->family() == family) return;

  auto copy = std::make_shared<ChunkList>(disk_, family);
  for (std::size_t i = 0; i < chunk_count(seen->size); ++i) {
    Bytes chunk;
    if (!disk_->volume().read(original->extent(i), chunk).ok()) return;
    if (!disk_->accepts_chunk() || !copy->append(chunk)) return;
    const auto room = std::make_shared<std::promise<void>>();
    const std::future<void> has_room = room->get_future();
    disk_->when_room(true, [room](bool) { room->set_value(); });
    has_room.wait();
  }
  index_.move_body(id, seen->serial, std::move(copy));
}

}  // namespace sepia::store
