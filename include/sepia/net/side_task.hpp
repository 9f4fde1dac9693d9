#pragma once

// Runs a second coroutine concurrently with its parent, and lets the parent wait for it.

#include <memory>

#include "sepia/net/asio.hpp"

namespace sepia::net {

// A task that runs concurrently with its parent, on the same thread, and may refer to the parent's
// state. Before that state is destroyed, the parent must make the task end and co_await join(). No
// exception may leave the parent in between.
class SideTask {
 public:
  SideTask(const Executor& executor, Task<> task);

  Task<> join();
  // Runs `own` in the parent, and then joins. An exception from `own` is logged, and does not
  // prevent the join.
  Task<> join_after(Task<> own);

 private:
  // join() waits on this timer. Its expiry is set to the past when the task ends.
  std::shared_ptr<Timer> running_;
};

}  // namespace sepia::net
