#pragma once

// The memory, threads and store that all fills share.

#include <atomic>
#include <semaphore>

#include "sepia/store/store.hpp"
#include "sepia/util/memory_account.hpp"
#include "sepia/util/worker_pool.hpp"

#include "fill/turn_queue.hpp"

namespace sepia::cache {

// Thread-safe. It must outlive every spool.
struct FillResources {
  FillResources(store::Store& to, std::uint64_t fill_memory) : store(to) {
    set_memory(fill_memory);
  }

  void set_memory(std::uint64_t fill_memory) {
    spool_memory.set_limit(fill_memory - fill_memory / 4);
    staged_memory.set_limit(fill_memory / 4);
  }

  store::Store& store;
  TurnQueue turns{store};
  // Rises with each write that the store takes and each turn, and so shows that the disk is moving.
  std::atomic<std::uint64_t> disk_progress = 0;
  MemoryAccount spool_memory{0};   // Bodies that are arriving, or that a slow client still reads.
  MemoryAccount staged_memory{0};  // Small objects that await the eviction policy's decision.
  std::atomic<std::uint64_t> spools = 0;  // Those that hold some memory.

  // A spool takes a slot from when it reads spilled bytes back until it has stored them. This
  // bounds the memory for that, however many spools want to do it at once.
  std::counting_semaphore<> reload_slots{16};
  // For jobs that block on reading the store. Each fill queues at most one at a time.
  WorkerPool readers{{.thread_name = "sepia-fill", .max_threads = 4, .max_waiting = 1 << 20}};
};

}  // namespace sepia::cache
