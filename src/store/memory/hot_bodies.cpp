// Counts the uses of larger bodies in the memory tier, and moves the popular ones to memory files.

#include "memory/hot_bodies.hpp"

#include <algorithm>

#include "sepia/util/file.hpp"

#include "index/bodies.hpp"

namespace sepia::store {

HotBodies::HotBodies(ReadPool& threads)
    : threads_(threads),
      max_files_(static_cast<long>(std::min<std::uint64_t>(descriptor_limit() / 32, 4096))),
      ticket_(std::make_shared<char>()) {}

void HotBodies::note_use_of_large(const Object& object) {
  const auto* small = dynamic_cast<const SmallBody*>(object.body.get());
  if (small == nullptr || small->memory_file() != nullptr || ticket_.use_count() > max_files_ ||
      small->count_use() != kUsesToMove) {
    return;
  }
  threads_.submit<bool>(
      [body = object.body, small, ticket = ticket_]() mutable {
        return small->move_to_file(std::move(ticket));
      },
      [](bool /*moved*/) {});
}

}  // namespace sepia::store
