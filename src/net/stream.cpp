// Stream's plain TCP operations, including sendfile() and splice(). Its TLS operations are in
// secure_stream.cpp.

#include "sepia/net/stream.hpp"

#include <algorithm>

#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>

#include "sepia/tls/channel.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {

Stream::Stream(Socket socket) : socket_(std::move(socket)) {}

Stream::~Stream() = default;

Endpoint Stream::local_endpoint() const {
  asio::ip::tcp::endpoint endpoint;
  auto size = static_cast<::socklen_t>(endpoint.capacity());
  ::getsockname(socket_.descriptor(), endpoint.data(), &size);
  return from_asio(endpoint);
}

void Stream::trim_buffer() {
  if (buffer_.size() == 0) buffer_ = {};
}

Task<Io> Stream::await_plain_input(Duration timeout) {
  Io io = Io::ok;
  while (io == Io::ok && socket_.is_quiet()) {
    socket_.note_error(Side::input, EAGAIN);
    io = co_await socket_.await_ready(Side::input, timeout);
  }
  co_return io;
}

bool Stream::is_quiet() {
  if (buffer_.size() != 0) return false;
  return tls_ ? tls_->peek() == tls::Channel::Status::want_read : socket_.is_quiet();
}

Task<Io> Stream::write(std::string_view data, Duration timeout) {
  co_return co_await write(std::span(&data, 1), timeout);
}

// Sends `size` bytes, bypassing the poller's batches. `call` sends up to the number of bytes that
// it is given, and returns a result like that of write(2).
template <typename Call>
Task<Io> Stream::write_directly(std::size_t size, Duration timeout, Call call) {
  if (socket_.is_interrupted(Side::output)) co_return Io::failed;
  for (;;) {
    const ::ssize_t sent = call(size);
    if (sent > 0) {
      written_directly_ += sent;
      size -= sent;
      if (size == 0) co_return Io::ok;
      continue;
    }
    const int error = sent == 0 ? EIO : errno;
    socket_.note_error(Side::output, error);
    if (error != EAGAIN) co_return Io::failed;
    if (const Io io = co_await socket_.await_ready(Side::output, timeout); io != Io::ok)
      co_return io;
  }
}

Task<Io> Stream::write_file(std::string_view head, FileRange range, Duration timeout) {
  const Io io = co_await socket_.send(std::span(&head, 1), timeout, /*more=*/true);
  if (io != Io::ok) co_return io;
  auto offset = static_cast<::off_t>(range.offset);
  co_return co_await write_directly(range.size, timeout, [&](std::size_t size) {
    return ::sendfile(socket_.descriptor(), range.descriptor, &offset, size);
  });
}

Task<Io> Stream::write_from_pipe(int pipe, std::size_t size, Duration timeout) {
  return write_directly(size, timeout, [this, pipe](std::size_t left) {
    return ::splice(pipe, nullptr, socket_.descriptor(), nullptr, left, SPLICE_F_NONBLOCK);
  });
}

std::optional<std::size_t> Stream::read_into_pipe(int pipe, std::size_t at_most) {
  const ::ssize_t size =
      ::splice(socket_.descriptor(), nullptr, pipe, nullptr, at_most, SPLICE_F_NONBLOCK);
  if (size > 0) return size;
  const int error = size == 0 ? 0 : errno;
  // splice() stops at urgent data and reports EAGAIN, although recv() could continue.
  if (error == 0 || (error == EAGAIN && socket_.saw_special_event())) return std::nullopt;
  socket_.note_error(Side::input, error);
  return error == EAGAIN ? std::optional<std::size_t>(0) : std::nullopt;
}

void Stream::shutdown_send() {
  if (tls_) tls_->close();
  ::shutdown(socket_.descriptor(), SHUT_WR);
}

void Stream::reset_on_close(bool reset) {
  const ::linger at_once{.l_onoff = reset ? 1 : 0, .l_linger = 0};
  ::setsockopt(socket_.descriptor(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

bool Stream::try_write(char byte) {
  const bool sent = tls_ ? tls_->write({&byte, 1}) == tls::Channel::Status::done
                         : ::send(socket_.descriptor(), &byte, 1, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
  if (sent) ++written_directly_;
  return sent;
}

bool Stream::has_unsent_bytes() const {
  int bytes = 0;
  return ::ioctl(socket_.descriptor(), SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

void Stream::limit_unsent_bytes(std::size_t bytes) {
  const auto limit = static_cast<int>(bytes);
  ::setsockopt(socket_.descriptor(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &limit, sizeof limit);
}

Task<> Stream::linger(Duration limit, LingerLimit kind) {
  if (tls_) co_await send_close_notify(limit);
  shutdown_send();
  const auto deadline = SteadyClock::now() + limit;
  while (limit > Duration{0}) {
    buffer_.clear();
    if (co_await read(kSmallBufferSize, limit) != Io::ok) break;
    if (kind == LingerLimit::in_total)
      limit = std::chrono::ceil<Duration>(deadline - SteadyClock::now());
  }
}

}  // namespace sepia::net
