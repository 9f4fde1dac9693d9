#pragma once

#include <atomic>
#include <memory>

#include "sepia/store/store.hpp"

#include "disk/read_pool.hpp"

namespace sepia::store {

// Moves the larger bodies in the memory tier into MemoryFiles, once they have proved popular, so
// that a hit no longer copies them. Each takes a descriptor, which bounds their number.
// Thread-safe, and never blocks.
class HotBodies {
 public:
  // Below this, the extra system call costs more than the copy.
  static constexpr std::uint64_t kMinSize = 64 * kKiB;
  static constexpr unsigned kUsesToMove = 4;

  explicit HotBodies(ReadPool& threads);

  std::uint64_t max_files() const { return static_cast<std::uint64_t>(max_files_); }

  void note_use(const Object& object) {
    if (object.size >= kMinSize) note_use_of_large(object);
  }

 private:
  void note_use_of_large(const Object& object);

  ReadPool& threads_;
  const long max_files_;
  const std::shared_ptr<const void> ticket_;  // Each moved body holds a copy.
};

}  // namespace sepia::store
