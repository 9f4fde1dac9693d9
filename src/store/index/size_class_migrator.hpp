#pragma once

// Moves a stored body to the files of its size class, if its size was unknown when it was written.

#include "sepia/util/worker_pool.hpp"

#include "index/index.hpp"

namespace sepia::store {

// Copies bodies whose length was unknown into the family of their final size. With the default
// bounds none needs it, so its thread starts with the first. A body that cannot be copied stays
// where it is, and works as well. Thread-safe.
class SizeClassMigrator {
 public:
  SizeClassMigrator(Index& index, std::shared_ptr<Disk> disk)
      : index_(index), disk_(std::move(disk)) {}

  // Queues the object for copying, unless too many are queued already.
  void add(ObjectId id) {
    pool_.submit([this, id] { migrate(id); });
  }
  // Both block until the queue is done.
  void drain() { pool_.wait_until_idle(); }
  void stop() { pool_.stop(WorkerPool::WaitingJobs::run); }

 private:
  void migrate(ObjectId id);

  Index& index_;
  const std::shared_ptr<Disk> disk_;
  WorkerPool pool_{{.thread_name = "sepia-move", .max_waiting = 1024}};
};

}  // namespace sepia::store
