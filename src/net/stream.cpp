#include "sepia/net/stream.hpp"

#include <algorithm>

#include <sys/socket.h>

#include "sepia/tls/channel.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {
namespace {

constexpr auto kNever = SteadyClock::time_point::max();

// What remains to be sent of a few pieces.
class Unsent {
 public:
  explicit Unsent(std::span<const std::string_view> pieces) {
    for (const std::string_view piece : pieces) {
      if (!piece.empty()) buffers_.at(count_++) = asio::buffer(piece);
    }
  }

  bool empty() const { return first_ == count_; }
  std::span<const asio::const_buffer> buffers() const {
    return {&buffers_[first_], count_ - first_};
  }
  void consume(std::size_t size) {
    for (; !empty() && size >= buffers_[first_].size(); ++first_) size -= buffers_[first_].size();
    if (!empty()) buffers_[first_] += size;
  }

 private:
  std::array<asio::const_buffer, Stream::kMaxPieces> buffers_;
  std::size_t first_ = 0;
  std::size_t count_ = 0;
};

}  // namespace

// Errors in setting options are left for the first read or write to report.
Stream::Stream(Socket socket) : socket_(std::move(socket)), timer_(socket_.get_executor()) {
  ErrorCode ignored;
  socket_.non_blocking(true, ignored);
  socket_.set_option(asio::ip::tcp::no_delay(true), ignored);
}

Stream::~Stream() = default;

Endpoint Stream::local_endpoint() const {
  ErrorCode ignored;
  return from_asio(socket_.local_endpoint(ignored));
}

void Stream::trim_buffer(std::size_t size) {
  if (buffer_.size() == 0 && buffer_.capacity() > size) buffer_ = {};
}

Task<Io> Stream::read_plain(std::size_t at_most, Duration timeout) {
  begin(reading_, timeout);
  ErrorCode error = asio::error::operation_aborted;
  while (should_retry(reading_, error)) {
    buffer_.commit(co_await socket_.async_read_some(buffer_.prepare(at_most), into(error)));
  }
  // The kernel reports a reset only once. If a write was told, this is no proper end.
  if (error == asio::error::eof && writing_.interrupted) error = asio::error::connection_reset;
  co_return end(reading_, error);
}

Task<Io> Stream::await_plain_input(Duration timeout) {
  begin(reading_, timeout);
  ErrorCode error = asio::error::operation_aborted;
  while (should_retry(reading_, error)) co_await socket_.async_wait(Socket::wait_read, into(error));
  co_return end(reading_, error);
}

bool Stream::is_quiet() {
  if (tls_) return buffer_.size() == 0 && tls_->peek() == tls::Channel::Status::want_read;
  char byte = 0;
  return buffer_.size() == 0 &&
         ::recv(socket_.native_handle(), &byte, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN;
}

Task<Io> Stream::write_plain(std::span<const std::string_view> pieces, Duration timeout) {
  Unsent unsent(pieces);
  while (!unsent.empty()) {
    if (writing_.interrupted) co_return Io::failed;
    ErrorCode error;
    const std::size_t sent = socket_.write_some(unsent.buffers(), error);
    bytes_written_ += sent;
    unsent.consume(sent);
    if (error && error != asio::error::would_block) {
      writing_.interrupted = error != asio::error::broken_pipe;  // That follows a proper end.
      co_return Io::failed;
    }
    if (unsent.empty()) break;

    begin(writing_, timeout);
    error = asio::error::operation_aborted;
    while (should_retry(writing_, error)) {
      co_await socket_.async_wait(Socket::wait_write, into(error));
    }
    if (const Io io = end(writing_, error); io != Io::ok) co_return io;
  }
  co_return Io::ok;
}

Task<Io> Stream::write(std::string_view data, Duration timeout) {
  co_return co_await write(std::span(&data, 1), timeout);
}

void Stream::shutdown_send() {
  if (tls_) tls_->close();
  ErrorCode ignored;
  socket_.shutdown(Socket::shutdown_send, ignored);
}

void Stream::reset_on_close(bool reset) {
  // Asio clears a linger option that it knows of, when it closes a socket in a destructor.
  const ::linger at_once{.l_onoff = reset ? 1 : 0, .l_linger = 0};
  ::setsockopt(socket_.native_handle(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

Task<> Stream::linger(Duration limit) {
  if (tls_) co_await send_close_notify(limit);
  shutdown_send();
  const auto deadline = SteadyClock::now() + limit;
  for (; limit > Duration{0}; limit = std::chrono::ceil<Duration>(deadline - SteadyClock::now())) {
    buffer_.clear();
    if (co_await read(16 * kKiB, limit) != Io::ok) break;
  }
}

void Stream::begin(Direction& direction, Duration timeout) {
  direction.deadline = SteadyClock::now() + timeout;
  direction.expired = false;
  wake_by(direction.deadline);
}

// Cancelling the socket aborts both directions, so the one that was not meant starts again.
bool Stream::should_retry(const Direction& direction, const ErrorCode& error) {
  return error == asio::error::operation_aborted && !direction.expired && !direction.interrupted;
}

Io Stream::end(Direction& direction, const ErrorCode& error) {
  direction.deadline = kNever;
  if (!error) return Io::ok;
  if (error == asio::error::eof) return Io::closed;
  return error == asio::error::operation_aborted && direction.expired ? Io::timed_out : Io::failed;
}

void Stream::interrupt(Direction& direction) {
  direction.interrupted = true;
  ErrorCode ignored;
  socket_.cancel(ignored);
}

void Stream::wake_by(SteadyClock::time_point deadline) {
  if (deadline >= wakes_at_) return;
  wakes_at_ = deadline;
  timer_.expires_at(deadline);
  timer_.async_wait([alive = std::weak_ptr(alive_)](const ErrorCode& error) {
    if (const auto stream = alive.lock(); stream && !error) (*stream)->check_deadlines();
  });
}

void Stream::check_deadlines() {
  wakes_at_ = kNever;
  const auto now = SteadyClock::now();
  for (Direction* direction : {&reading_, &writing_}) {
    if (direction->deadline > now) {
      wake_by(direction->deadline);
    } else {
      direction->expired = true;
      ErrorCode ignored;
      socket_.cancel(ignored);
    }
  }
}

}  // namespace sepia::net
