// Creates and recycles the pipes through which tunnels splice their bytes.

#include "pipe_pool.hpp"

#include <array>
#include <utility>

#include <fcntl.h>

namespace sepia::net {

std::shared_ptr<PipePool> PipePool::share() {
  thread_local std::weak_ptr<PipePool> own;
  auto pool = own.lock();
  if (!pool) own = pool = std::make_shared<PipePool>();
  return pool;
}

std::unique_ptr<PipePool::Pipe> PipePool::borrow() {
  if (!spare_.empty()) {
    auto pipe = std::move(spare_.back());
    spare_.pop_back();
    return pipe;
  }
  std::array<int, 2> ends{};
  if (std::cmp_greater(ticket_.use_count(), kMaxPipes) ||
      ::pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) {
    return nullptr;
  }
  // If this fails, the default pipe size works too.
  ::fcntl(ends[1], F_SETPIPE_SZ, static_cast<int>(kCapacity));
  return std::make_unique<Pipe>(UniqueFd(ends[0]), UniqueFd(ends[1]), ticket_);
}

void PipePool::give_back(std::unique_ptr<Pipe> pipe) {
  if (spare_.size() < kMaxSpare) spare_.push_back(std::move(pipe));
}

}  // namespace sepia::net
