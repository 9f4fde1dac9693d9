#pragma once

// A connected pair of loopback sockets, and helpers to run one stream operation, for the net tests.

#include <optional>

#include <poll.h>

#include "sepia/net/stream.hpp"

namespace sepia::net {

inline constexpr Duration kLong = std::chrono::minutes(1);

// A stream, and its peer's blocking socket.
struct SocketPair {
  explicit SocketPair(EventLoop& loop) : peer(loop.get_executor()) {
    Acceptor acceptor = listen_on(loop.get_executor(), {*IpAddress::parse("127.0.0.1"), 0});
    Socket own(loop.get_executor());
    own.connect(acceptor.local_endpoint());
    acceptor.accept(peer);
    descriptor = own.native_handle();
    stream.emplace(std::move(own));
  }

  // Waits with poll() for an event on the stream's socket, without the poller learning of it.
  void await_arrival(short event) const {
    pollfd wanted{descriptor, event, 0};
    ::poll(&wanted, 1, -1);
  }

  Socket peer;
  int descriptor = -1;
  std::optional<Stream> stream;
};

inline Task<> keep_result(Task<Io> task, std::optional<Io>& result) {
  result = co_await std::move(task);
}

inline Io run_to_end(EventLoop& loop, Task<Io> task) {
  std::optional<Io> result;
  spawn(loop.get_executor(), keep_result(std::move(task), result));
  for (loop.restart(); !result;) loop.run_one();
  return *result;
}

}  // namespace sepia::net
