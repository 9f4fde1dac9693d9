#pragma once

// A parallel loop, which spreads the runs and the page analyses over threads.

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace sepia::simulate {

// Calls work(item, worker) for each item below `count`, on up to `workers` threads. After an
// exception no further item starts, and the exception is passed on.
template <typename Work>
void parallel_for(std::size_t count, unsigned workers, const Work& work) {
  std::atomic<std::size_t> next = 0;
  const auto drain = [&](unsigned worker) {
    try {
      for (std::size_t item = next++; item < count; item = next++) work(item, worker);
    } catch (...) {
      next = count;
      throw;
    }
  };
  std::vector<std::future<void>> running;
  for (unsigned worker = 0; worker < std::min<std::size_t>(workers, count); ++worker) {
    running.push_back(std::async(std::launch::async, drain, worker));
  }
  for (std::future<void>& result : running) result.get();
}

}  // namespace sepia::simulate
