#pragma once

// A per-thread pool of pipes for splice().

#include <memory>
#include <vector>

#include "sepia/util/unique_fd.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {

// The pipes that one thread's tunnels share. A tunnel borrows one only while bytes are passing
// through it.
class PipePool {
 public:
  static constexpr std::size_t kCapacity = 256 * kKiB;
  // Bounds the pipes that slow receivers can tie up. A tunnel that gets none copies its bytes.
  static constexpr std::size_t kMaxPipes = 16;

  struct Pipe {
    UniqueFd read_end;
    UniqueFd write_end;
    std::shared_ptr<const void> ticket;
  };

  // Returns this thread's pool, which exists for as long as any caller holds it.
  static std::shared_ptr<PipePool> share();

  // Returns an empty pipe, or null if none is available. Destroying the pipe closes it.
  std::unique_ptr<Pipe> borrow();
  // The pipe must be empty, because its next borrower serves another client.
  void give_back(std::unique_ptr<Pipe> pipe);

 private:
  static constexpr std::size_t kMaxSpare = 2;

  // Each open pipe holds a copy of this pointer, so its use count tells how many are open.
  const std::shared_ptr<const void> ticket_ = std::make_shared<char>();
  std::vector<std::unique_ptr<Pipe>> spare_;
};

}  // namespace sepia::net
