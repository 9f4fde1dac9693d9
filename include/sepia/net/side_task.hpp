#pragma once

#include <memory>

#include "sepia/net/asio.hpp"

namespace sepia::net {

// A task that runs beside its starter, on the same thread, and may refer to the starter's state.
// The starter must make it end, and co_await join(), before that state goes. No exception may
// pass through the starter in between.
class SideTask {
 public:
  SideTask(const Executor& executor, Task<> task);

  Task<> join();
  // Runs `own` in the starter, and then joins. An exception ends `own` alone, and is logged.
  Task<> join_after(Task<> own);

 private:
  // Cancelled, by being set to the past, when the task ends.
  std::shared_ptr<Timer> running_;
};

}  // namespace sepia::net
