#pragma once

// Runs two coroutines at once that share their caller's state.

#include <functional>

#include "sepia/net/asio.hpp"

namespace sepia::net {

// Runs `side` concurrently with `main`, on the same thread. However they end, this returns or
// throws only once both have ended, so both may refer to the caller's state.
//
// `stop` must make both end soon. It is called if either throws, or the caller is cancelled. An
// exception from `main` is passed on, and one from `side` is logged.
Task<> run_with_side_task(Executor executor, Task<> main, Task<> side, std::function<void()> stop);

}  // namespace sepia::net
