#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/intrusive/list_hook.hpp>
#include <sys/socket.h>

#include "sepia/net/asio.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::net {

enum class Io { ok, closed, timed_out, failed };

class Poller;
struct Transfer;

// A connected socket whose operations the thread's Poller carries out, in batches with those of
// other sockets. One on each side may be under way at once. A timeout bounds the time without
// progress, and leaves the socket usable.
//
// No timer is armed per operation. One that has to wait only notes its deadline; one timer per
// socket wakes at the earliest deadline it has heard of, and goes back to sleep if that has moved.
class PolledSocket {
 public:
  enum class Side { input, output };
  static constexpr std::size_t kMaxPieces = 6;

  explicit PolledSocket(Socket socket);
  PolledSocket(const PolledSocket&) = delete;
  PolledSocket& operator=(const PolledSocket&) = delete;
  ~PolledSocket();

  int descriptor() const { return descriptor_.get(); }
  Executor executor() { return timer_.get_executor(); }

  // Adds between one and `at_most` bytes to `buffer`. An empty one is freed while it waits.
  Task<Io> receive(boost::beast::flat_buffer& buffer, std::size_t at_most, Duration timeout);
  // Sends all pieces, at most kMaxPieces. `more` keeps them back to share a packet with the next.
  Task<Io> send(std::span<const std::string_view> pieces, Duration timeout, bool more = false);
  std::uint64_t bytes_sent() const { return bytes_sent_; }

  // For callers that make the system calls themselves. Waits until one may succeed, and in any
  // case gives other connections a turn. The caller reports each failed call with its errno.
  Task<Io> await_ready(Side side, Duration timeout) { return await_ready(side, side, timeout); }
  // In TLS, reading may have to wait until it can write, and the other way round.
  Task<Io> await_ready(Side side, Side awaited, Duration timeout);
  void note_error(Side side, int error);
  // Whether urgent data, an error or the peer's end has been seen. Only receive() then reads right.
  bool is_eventful() const { return eventful_; }

  // Whether the peer has neither sent anything nor closed. Does not wait.
  bool is_quiet();

  // Makes later operations fail until resume(), and the one under way unless it has its result.
  void interrupt(Side side);
  void resume(Side side) { operation(side).interrupted = false; }
  bool is_interrupted(Side side) { return operation(side).interrupted; }

 private:
  friend class Poller;
  using Handler = asio::async_result<asio::use_awaitable_t<Executor>, void(Io)>::handler_type;
  using Hook =
      boost::intrusive::list_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;
  enum class Goal { readiness, receive, send };

  // One side's state. While it has a handler, it is on one of the poller's lists.
  struct Operation : Hook {
    explicit Operation(PolledSocket& of) : socket(of) {}

    PolledSocket& socket;
    std::optional<Handler> handler;
    Goal goal = Goal::readiness;
    Side awaited = Side::input;
    std::optional<Io> result;
    Duration timeout{};
    SteadyClock::time_point deadline = SteadyClock::time_point::max();  // Set once it has waited.
    bool parked = false;
    bool ready = true;  // False only while the poller is sure to hear of a change.
    bool interrupted = false;
  };

  Operation& operation(Side side) { return side == Side::input ? input_ : output_; }
  template <typename Prepare>
  Task<Io> start(Side side, Side awaited, Goal goal, Duration timeout, Prepare prepare);
  bool may_go_on(const Operation& waiting) { return operation(waiting.awaited).ready; }
  void proceed(Operation& operation);
  void abandon(Operation& operation, Io result);
  void wake_by(SteadyClock::time_point deadline);
  void check_deadlines();

  // For the poller.
  void note_events(std::uint32_t events);
  // Null if the operation has its result without one.
  std::optional<Transfer> next_transfer(Operation& operation);
  // Gives the operation its result, or hands it back to the poller.
  void note_transfer(Operation& operation, std::int64_t result);
  void note_received(std::size_t size);
  void note_sent(std::size_t size);

  Poller& poller_;
  Timer timer_;
  UniqueFd descriptor_;
  Operation input_{*this};
  Operation output_{*this};
  bool eventful_ = false;
  bool reset_ = false;
  std::uint64_t last_heard_ = 0;  // The poller's.

  boost::beast::flat_buffer* buffer_ = nullptr;
  std::size_t at_most_ = 0;
  std::array<::iovec, kMaxPieces> pieces_{};
  ::msghdr unsent_{};  // Points into `pieces_`.
  bool more_ = false;
  std::uint64_t bytes_sent_ = 0;

  SteadyClock::time_point wakes_at_ = SteadyClock::time_point::max();
  // Lets a timer handler that is already queued see that the socket is gone.
  std::shared_ptr<PolledSocket*> alive_ = std::make_shared<PolledSocket*>(this);
};

}  // namespace sepia::net
