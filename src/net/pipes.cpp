#include "pipes.hpp"

#include <array>
#include <vector>

#include <fcntl.h>

namespace sepia::net {

struct PipeLoan::Stock {
  static constexpr std::size_t kMaxSpare = 2;

  const std::shared_ptr<const void> ticket = std::make_shared<char>();
  std::vector<std::unique_ptr<Pipe>> spare;
};

PipeLoan::Stock& PipeLoan::stock() {
  thread_local Stock own;
  return own;
}

PipeLoan::PipeLoan() {
  Stock& own = stock();
  if (!own.spare.empty()) {
    pipe_ = std::move(own.spare.back());
    own.spare.pop_back();
    return;
  }
  std::array<int, 2> ends{};
  if (std::cmp_greater(own.ticket.use_count(), kMaxPerThread) ||
      ::pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) {
    return;
  }
  pipe_ = std::make_unique<Pipe>(UniqueFd(ends[0]), UniqueFd(ends[1]), own.ticket);
  ::fcntl(write_end(), F_SETPIPE_SZ, static_cast<int>(kCapacity));  // A smaller one works too.
}

void PipeLoan::give_back() {
  Stock& own = stock();
  if (own.spare.size() < Stock::kMaxSpare) own.spare.push_back(std::move(pipe_));
  pipe_.reset();
}

}  // namespace sepia::net
