#pragma once

// Lets a coroutine wait, with a timeout, for a callback from a module that works on its own
// threads.

#include <memory>
#include <optional>

#include <boost/asio/post.hpp>

#include "sepia/net/asio.hpp"

namespace sepia::net {

// Calls `start` with a callback that takes a T, and waits for that value. Returns null if `timeout`
// passes first. The callback may be called on any thread, after the timeout, or never.
template <typename T, typename Start>
Task<std::optional<T>> await_callback(Executor executor, Duration timeout, Start start) {
  struct Pending {
    Timer timer;
    std::optional<T> value;
  };
  const auto pending = std::make_shared<Pending>(Pending{Timer(executor, timeout), std::nullopt});
  start([executor, gate = PostGate::of(executor), weak = std::weak_ptr(pending)](T value) {
    const std::scoped_lock lock(gate->mutex);
    if (!gate->open) return;
    asio::post(executor, [weak, value = std::move(value)]() mutable {
      if (const auto waiting = weak.lock()) {
        waiting->value = std::move(value);
        waiting->timer.cancel();
      }
    });
  });
  ErrorCode ignored;
  co_await pending->timer.async_wait(into(ignored));
  if (!pending->value) co_await throw_if_cancelled();
  co_return std::move(pending->value);
}

// The same for a callback that takes nothing. False means that `timeout` passed first.
template <typename Start>
Task<bool> await_signal(Executor executor, Duration timeout, Start start) {
  const auto adapt = [&](const auto& done) { start([done] { done(true); }); };
  co_return (co_await await_callback<bool>(executor, timeout, adapt)).has_value();
}

}  // namespace sepia::net
