#pragma once

// Waits for the store's disk reads on behalf of one I/O thread, a bounded number at a time.

#include <list>

#include "sepia/net/await_callback.hpp"
#include "sepia/net/buffers.hpp"

namespace sepia::proxy {

// A read's result may take 1 MiB until the I/O thread gets to it. Without a bound, a burst of disk
// hits would pile those up faster than any other limit could react.
class DiskReads {
 public:
  explicit DiskReads(net::Executor executor) : executor_(std::move(executor)) {}

  // As net::await_callback(), but it first waits up to `queue_timeout` for its turn.
  static constexpr Duration kNoQueueTimeout = std::chrono::hours(24);
  template <typename T, typename Start>
  net::Task<std::optional<T>> run(Duration queue_timeout, Duration timeout, Start start) {
    bool has_turn = running_ < limit() && waiting_.empty();
    if (has_turn) {
      ++running_;
    } else {
      has_turn = co_await await_turn(queue_timeout);
    }
    if (!has_turn) co_return std::nullopt;
    const Turn turn{*this};
    co_return co_await net::await_callback<T>(executor_, timeout, std::move(start));
  }

 private:
  struct Turn {
    explicit Turn(DiskReads& of) : reads(of) {}
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() { reads.end_turn(); }
    DiskReads& reads;
  };

  static std::size_t limit() {
    return std::clamp<std::uint64_t>(net::buffer_memory().limit() / (2 * kMiB), 8, 64);
  }
  // Returns true once the caller counts as running.
  net::Task<bool> await_turn(Duration timeout);
  void end_turn();

  net::Executor executor_;
  std::size_t running_ = 0;
  std::list<std::weak_ptr<net::Timer>> waiting_;  // Expired ones were destroyed at shutdown.
};

}  // namespace sepia::proxy
