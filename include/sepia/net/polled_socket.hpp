#pragma once

// The socket underneath net::Stream: batched reads and writes, with timeouts.

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include <boost/intrusive/list_hook.hpp>
#include <sys/socket.h>

#include "sepia/net/asio.hpp"
#include "sepia/net/buffers.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::net {

enum class Io { ok, closed, timed_out, failed };

// What is known of the other end. A peer that has closed its socket looks half-closed too, until
// something is sent to it: it answers that with a reset.
enum class PeerState { open, half_closed, reset };

class Poller;
struct Transfer;

// A connected socket whose operations the thread's Poller carries out, in batches with those of
// other sockets. One read and one write may be under way at once. A timeout bounds the time without
// progress, and leaves the socket usable.
//
// No timer is armed per operation. An operation that has to wait only records its deadline. The
// socket's one timer fires at the earliest deadline recorded, and is set again if that deadline has
// since moved.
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

  // Adds between one and `at_most` bytes to `buffer`. An empty buffer is freed during the wait.
  Task<Io> receive(ReadBuffer& buffer, std::size_t at_most, Duration timeout);
  // Sends all of `pieces`, of which there may be at most kMaxPieces. `more` sets MSG_MORE, so that
  // they can share a packet with the next send.
  Task<Io> send(std::span<const std::string_view> pieces, Duration timeout, bool more = false);
  std::uint64_t bytes_sent() const { return bytes_sent_; }

  // For callers that make their own system calls. Waits until a call may succeed, and always lets
  // other connections run first. The caller must report each failed call to note_error().
  Task<Io> await_ready(Side side, Duration timeout) { return await_ready(side, side, timeout); }
  // The same, but waits for readiness on `awaited`. In TLS a read may have to wait until the socket
  // is writable, and a write until it is readable.
  Task<Io> await_ready(Side side, Side awaited, Duration timeout);
  void note_error(Side side, int error);
  // Whether urgent data, an error or the peer's close has been seen. After that, only receive()
  // reads the socket correctly.
  bool saw_special_event() const { return saw_special_event_; }

  // Whether the peer has neither sent anything nor closed. Does not wait.
  bool is_quiet();

  PeerState peer_state() const { return reset_ ? PeerState::reset : peer_state_; }
  // These two callbacks run inside the poller. They must not destroy a socket or throw.
  //
  // `callback` runs when peer_state() stops being open, even while no read is under way. Call it at
  // most once.
  void on_peer_close(std::function<void()> callback);
  // `callback` runs each time that a write has to wait for the peer to read. Null removes it.
  void on_write_blocked(std::function<void()> callback) { on_write_blocked_ = std::move(callback); }

  // Makes operations on `side` fail until resume() is called. One that is under way fails too,
  // unless it already has its result.
  void interrupt(Side side);
  void resume(Side side) { operation(side).interrupted = false; }
  bool is_interrupted(Side side) { return operation(side).interrupted; }

 private:
  friend class Poller;
  using Handler =
      asio::async_result<asio::use_awaitable_t<Executor>, void(ErrorCode, Io)>::handler_type;
  using Hook =
      boost::intrusive::list_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;
  enum class Goal { readiness, receive, send };

  // The state of the read or the write. While it has a handler, it is on one of the poller's lists.
  struct Operation : Hook {
    explicit Operation(PolledSocket& of) : socket(of) {}

    PolledSocket& socket;
    std::optional<Handler> handler;
    Goal goal = Goal::readiness;
    Side awaited = Side::input;
    std::optional<Io> result;
    Duration timeout{};
    SteadyClock::time_point deadline = SteadyClock::time_point::max();  // Set once it has waited.
    bool parked = false;  // Waiting for an epoll event.
    bool ready = true;    // False only while epoll is certain to report a change.
    bool interrupted = false;
    bool cancelled = false;  // Its task was cancelled, so it ends with an exception.
  };

  Operation& operation(Side side) { return side == Side::input ? input_ : output_; }
  template <typename Prepare>
  Task<Io> start(Side side, Side awaited, Goal goal, Duration timeout, Prepare prepare);
  bool can_proceed(const Operation& waiting) { return operation(waiting.awaited).ready; }
  void proceed(Operation& operation);
  void abandon(Operation& operation, Io result);
  void wake_by(SteadyClock::time_point deadline);
  void check_deadlines();

  // The next methods are called by the poller.
  void note_events(std::uint32_t events);
  // The system call to make for the operation. Null if it already has its result.
  std::optional<Transfer> next_transfer(Operation& operation);
  // Records a system call's result. The operation either finishes or goes back to the poller.
  void note_transfer(Operation& operation, std::int64_t result);
  void note_received(std::size_t size);
  void note_sent(std::size_t size);

  Poller& poller_;
  Timer timer_;
  UniqueFd descriptor_;
  Operation input_{*this};
  Operation output_{*this};
  bool saw_special_event_ = false;
  bool reset_ = false;
  PeerState peer_state_ = PeerState::open;
  std::function<void()> on_peer_close_;
  std::function<void()> on_write_blocked_;
  std::uint64_t last_active_period_ = 0;  // For EventCoalescer::note_event().

  ReadBuffer* buffer_ = nullptr;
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
