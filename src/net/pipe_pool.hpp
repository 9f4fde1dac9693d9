#pragma once

#include <memory>
#include <vector>

#include "sepia/util/unique_fd.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {

// The few pipes that one thread's tunnels share. Each borrows one only for as long as bytes are on
// their way through it.
class PipePool {
 public:
  static constexpr std::size_t kCapacity = 256 * kKiB;
  // What slow receivers can tie up. A tunnel that finds none copies its bytes.
  static constexpr std::size_t kMaxPipes = 16;

  struct Pipe {
    UniqueFd read_end;
    UniqueFd write_end;
    std::shared_ptr<const void> ticket;
  };

  // This thread's, which lasts while anybody holds it.
  static std::shared_ptr<PipePool> share();

  // An empty pipe, or null. Dropping it closes it.
  std::unique_ptr<Pipe> borrow();
  // Requires that it is empty: the next borrower is another client.
  void give_back(std::unique_ptr<Pipe> pipe);

 private:
  static constexpr std::size_t kMaxSpare = 2;

  // Each open pipe holds a copy.
  const std::shared_ptr<const void> ticket_ = std::make_shared<char>();
  std::vector<std::unique_ptr<Pipe>> spare_;
};

}  // namespace sepia::net
