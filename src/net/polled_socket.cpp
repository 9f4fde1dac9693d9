// The state machine of a socket's read and write: readiness, partial transfers, deadlines and
// interrupts.

#include "sepia/net/polled_socket.hpp"

#include <algorithm>

#include <sys/epoll.h>

#include "poller.hpp"

namespace sepia::net {
namespace {

constexpr auto kNever = SteadyClock::time_point::max();
// Errors that do not mean a reset. EPIPE follows a normal close, and with the others the system has
// refused the call itself.
constexpr std::array kHarmlessErrors{EPIPE, EPERM, ENOSYS, EINVAL, ENOMEM};

// Errors are left for the first operation to report.
int take_descriptor(Socket& socket) {
  ErrorCode ignored;
  socket.non_blocking(true, ignored);
  socket.set_option(asio::ip::tcp::no_delay(true), ignored);
  return socket.release(ignored);
}

}  // namespace

PolledSocket::PolledSocket(Socket socket)
    : poller_(Poller::of(socket.get_executor())),
      timer_(socket.get_executor()),
      descriptor_(take_descriptor(socket)) {
  if (!poller_.watch(*this)) descriptor_ = UniqueFd();
}

PolledSocket::~PolledSocket() {
  poller_.forget(*this);
}

template <typename Prepare>
Task<Io> PolledSocket::start(Side side, Side awaited, Goal goal, Duration timeout,
                             Prepare prepare) {
  const asio::use_awaitable_t<Executor> token;
  return asio::async_initiate<const asio::use_awaitable_t<Executor>&, void(ErrorCode, Io)>(
      [this, side, awaited, goal, timeout, prepare](Handler handler) {
        Operation& operation = this->operation(side);
        operation.awaited = awaited;
        operation.handler.emplace(std::move(handler));
        operation.goal = goal;
        operation.timeout = timeout;
        operation.deadline = kNever;
        operation.cancelled = false;
        operation.result = prepare();
        if (!operation.result && operation.interrupted) operation.result = Io::failed;
        proceed(operation);
      },
      token);
}

Task<Io> PolledSocket::receive(ReadBuffer& buffer, std::size_t at_most, Duration timeout) {
  return start(Side::input, Side::input, Goal::receive, timeout, [this, &buffer, at_most] {
    buffer_ = &buffer;
    at_most_ = at_most;
    return std::optional<Io>();
  });
}

Task<Io> PolledSocket::send(std::span<const std::string_view> pieces, Duration timeout, bool more) {
  if (pieces.size() > kMaxPieces) throw std::length_error("too many pieces to send");
  return start(Side::output, Side::output, Goal::send, timeout, [this, pieces, more] {
    more_ = more;
    unsent_ = {.msg_iov = pieces_.data()};
    for (const std::string_view piece : pieces) {
      // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): iovec serves for reading too.
      if (!piece.empty())
        pieces_[unsent_.msg_iovlen++] = {const_cast<char*>(piece.data()), piece.size()};
    }
    return unsent_.msg_iovlen == 0 ? std::optional(Io::ok) : std::nullopt;
  });
}

Task<Io> PolledSocket::await_ready(Side side, Side awaited, Duration timeout) {
  return start(side, awaited, Goal::readiness, timeout, [] { return std::optional<Io>(); });
}

void PolledSocket::note_error(Side side, int error) {
  if (error == EAGAIN) {
    operation(side).ready = false;
  } else if (std::ranges::count(kHarmlessErrors, error) == 0) {
    // The kernel reports a reset only once. Later reads look like a normal close.
    reset_ = true;
  }
}

void PolledSocket::on_peer_close(std::function<void()> callback) {
  on_peer_close_ = std::move(callback);
  poller_.add_close_watcher();
}

bool PolledSocket::is_quiet() {
  char byte = 0;
  return ::recv(descriptor(), &byte, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN;
}

void PolledSocket::interrupt(Side side) {
  operation(side).interrupted = true;
  abandon(operation(side), Io::failed);
}

void PolledSocket::proceed(Operation& operation) {
  operation.parked = !operation.result && !can_proceed(operation);
  if (!operation.parked) return poller_.make_due(operation);
  if (operation.deadline == kNever) operation.deadline = SteadyClock::now() + operation.timeout;
  if (operation.goal == Goal::receive && buffer_->size() == 0) *buffer_ = {};
  if (auto slot = asio::get_associated_cancellation_slot(*operation.handler); slot.is_connected()) {
    slot.assign([&operation](asio::cancellation_type /*type*/) {
      operation.cancelled = true;
      operation.socket.abandon(operation, Io::failed);
    });
  }
  wake_by(operation.deadline);
  poller_.park(operation);
  if (&operation == &output_ && on_write_blocked_) on_write_blocked_();
}

// Ends an operation early with `result`. One that is not parked is already on the poller's due
// list, and finishes in its next round.
void PolledSocket::abandon(Operation& operation, Io result) {
  if (!operation.handler || operation.result) return;
  operation.result = result;
  if (operation.parked) proceed(operation);
}

void PolledSocket::wake_by(SteadyClock::time_point deadline) {
  if (deadline >= wakes_at_) return;
  wakes_at_ = deadline;
  timer_.expires_at(deadline);
  timer_.async_wait([alive = std::weak_ptr(alive_)](const ErrorCode& error) {
    if (const auto socket = alive.lock(); socket && !error) (*socket)->check_deadlines();
  });
}

void PolledSocket::check_deadlines() {
  wakes_at_ = kNever;
  const auto now = SteadyClock::now();
  for (Operation* operation : {&input_, &output_}) {
    if (!operation->parked) continue;
    if (operation->deadline > now) {
      wake_by(operation->deadline);
    } else {
      abandon(*operation, Io::timed_out);
    }
  }
}

void PolledSocket::note_events(std::uint32_t events) {
  constexpr std::uint32_t kEnds = EPOLLERR | EPOLLHUP;
  saw_special_event_ = saw_special_event_ || (events & (kEnds | EPOLLRDHUP | EPOLLPRI)) != 0;
  input_.ready = input_.ready || (events & (kEnds | EPOLLIN | EPOLLRDHUP)) != 0;
  output_.ready = output_.ready || (events & (kEnds | EPOLLOUT)) != 0;
  for (Operation* operation : {&input_, &output_}) {
    if (operation->parked && can_proceed(*operation)) proceed(*operation);
  }
  if ((events & (kEnds | EPOLLRDHUP)) == 0 || peer_state_ == PeerState::reset) return;
  const bool was_open = peer_state_ == PeerState::open;
  peer_state_ = (events & EPOLLERR) != 0 ? PeerState::reset : PeerState::half_closed;
  if (was_open && on_peer_close_) on_peer_close_();
}

std::optional<Transfer> PolledSocket::next_transfer(Operation& operation) {
  if (operation.result) return std::nullopt;
  switch (operation.goal) {
    case Goal::send:
      return Transfer{.descriptor = descriptor(), .message = &unsent_, .more = more_};
    case Goal::receive:
      if (at_most_ > kSmallBufferSize) at_most_ = std::min(at_most_, buffer_size_limit());
      try {
        return Transfer{.descriptor = descriptor(),
                        .room = {static_cast<char*>(buffer_->prepare(at_most_).data()), at_most_}};
      } catch (const std::bad_alloc&) {
        operation.result = Io::failed;
        return std::nullopt;
      }
    case Goal::readiness:
      break;
  }
  operation.result = Io::ok;
  return std::nullopt;
}

void PolledSocket::note_transfer(Operation& operation, std::int64_t result) {
  const Side side = &operation == &input_ ? Side::input : Side::output;
  if (result < 0) {
    note_error(side, static_cast<int>(-result));
    if (result != -EAGAIN) operation.result = Io::failed;
  } else if (side == Side::input) {
    note_received(result);
  } else {
    note_sent(result);
  }
  if (!operation.result) proceed(operation);
}

// A short read means that the socket is empty, which saves a call that would only return EAGAIN.
// But a read also stops short at urgent data and before the peer's close, and no further event
// would follow those, so the socket then stays ready.
void PolledSocket::note_received(std::size_t size) {
  buffer_->commit(size);
  if (size == 0) {
    input_.result = reset_ ? Io::failed : Io::closed;
    return;
  }
  input_.ready = size == at_most_ || saw_special_event_;
  input_.result = Io::ok;
}

void PolledSocket::note_sent(std::size_t size) {
  bytes_sent_ += size;
  output_.deadline = kNever;
  for (; unsent_.msg_iovlen > 0 && size >= unsent_.msg_iov->iov_len; ++unsent_.msg_iov) {
    size -= unsent_.msg_iov->iov_len;
    --unsent_.msg_iovlen;
  }
  if (unsent_.msg_iovlen == 0) {
    output_.result = Io::ok;
    return;
  }
  ::iovec& first = *unsent_.msg_iov;
  first = {static_cast<char*>(first.iov_base) + size, first.iov_len - size};
}

}  // namespace sepia::net
