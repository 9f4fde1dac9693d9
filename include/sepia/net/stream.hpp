#pragma once

// The buffered TCP or TLS connection that is used for both clients and origins.

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "sepia/net/polled_socket.hpp"
#include "sepia/util/memory_file.hpp"

namespace sepia::tls {
class Channel;
}

namespace sepia::net {

// A connection with a read buffer and timeouts. One read and one write may be under way at once. A
// timeout bounds the time without progress, and leaves the connection usable. The exception is a
// TLS write: after it times out, nothing more can be written.
class Stream {
 public:
  explicit Stream(Socket socket);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  // Performs the TLS handshake within `timeout`, starting with the bytes already buffered. After
  // that, every method works on the decrypted bytes, and a close without close_notify gives
  // Io::failed.
  Task<Io> start_tls(std::unique_ptr<tls::Channel> channel, Duration timeout);
  // Null until start_tls() is called.
  const tls::Channel* tls() const { return tls_.get(); }

  Executor executor() { return socket_.executor(); }
  Endpoint local_endpoint() const;

  // What has been read and not consumed. Consumed bytes stay valid until the next read.
  std::string_view buffered() const {
    return {static_cast<const char*>(buffer_.data().data()), buffer_.size()};
  }
  void consume(std::size_t size) { buffer_.consume(size); }
  // Frees the buffer if it is empty. A read that has to wait also does this.
  void trim_buffer();

  // Adds between one and `at_most` bytes to the buffer, and no more than buffer_size_limit().
  Task<Io> read(std::size_t at_most, Duration timeout) {
    return tls_ ? read_secure(std::min(at_most, buffer_size_limit()), timeout)
                : socket_.receive(buffer_, at_most, timeout);
  }
  // Waits until there is something for read() to return, without holding a buffer meanwhile.
  Task<Io> await_input(Duration timeout) {
    return tls_ ? await_secure_input(timeout) : await_plain_input(timeout);
  }
  // Whether the peer has neither sent anything nor closed. Does not wait.
  bool is_quiet();

  // See PolledSocket.
  PeerState peer_state() const { return socket_.peer_state(); }
  void on_peer_close(std::function<void()> callback) { socket_.on_peer_close(std::move(callback)); }
  void on_write_blocked(std::function<void()> callback) {
    socket_.on_write_blocked(std::move(callback));
  }

  // Sends all of `pieces`, in one system call if the socket has room. There may be at most
  // PolledSocket::kMaxPieces.
  Task<Io> write(std::span<const std::string_view> pieces, Duration timeout) {
    return tls_ ? write_secure(pieces, timeout) : socket_.send(pieces, timeout);
  }
  Task<Io> write(std::string_view data, Duration timeout);
  // Sends `head`, and then a range of an in-memory file with sendfile(). Not for TLS streams.
  Task<Io> write_file(std::string_view head, FileRange range, Duration timeout);
  // Sends one byte without waiting, and returns whether it did. No write may be under way, and
  // has_unsent_bytes() must be false.
  bool try_write(char byte);
  // Whether the kernel holds written bytes that the peer has not acknowledged.
  bool has_unsent_bytes() const;
  // Makes writes wait while the kernel holds `bytes` that it has not sent yet. Without this, it
  // takes several megabytes for a peer that does not read.
  void limit_unsent_bytes(std::size_t bytes);
  std::uint64_t bytes_written() const { return socket_.bytes_sent() + written_directly_; }

  // The next three methods splice bytes through a pipe, which avoids copying them. They are not for
  // TLS streams.
  Task<Io> await_turn_to_read(Duration timeout) {
    return socket_.await_ready(Side::input, timeout);
  }
  // Moves the available input into an empty pipe, and returns its size. The read buffer must be
  // empty. Returns null if splicing cannot continue, and the caller must then use read().
  std::optional<std::size_t> read_into_pipe(int pipe, std::size_t at_most);
  Task<Io> write_from_pipe(int pipe, std::size_t size, Duration timeout);

  // An interrupt makes reads or writes fail until they are resumed. One that is under way fails
  // too, unless it already has its result.
  void interrupt_reads() { socket_.interrupt(Side::input); }
  void resume_reads() { socket_.resume(Side::input); }
  void interrupt_writes() { socket_.interrupt(Side::output); }
  void resume_writes() { socket_.resume(Side::output); }

  // Tells the peer that nothing more will be sent. Only this and linger() send TLS's close_notify,
  // so the peer sees a stream that is merely destroyed as truncated.
  void shutdown_send();
  // Makes closing send a reset, so that the peer cannot mistake it for a normal end.
  void reset_on_close(bool reset);
  // Ends the sending side, then discards input until the peer closes or `limit` passes. Closing
  // with unread input would reset the connection and might destroy the reply (RFC 9112, 9.6).
  enum class LingerLimit { in_total, without_input };
  Task<> linger(Duration limit, LingerLimit kind = LingerLimit::in_total);

 private:
  using Side = PolledSocket::Side;

  Task<Io> await_plain_input(Duration timeout);
  template <typename Call>
  Task<Io> write_directly(std::size_t size, Duration timeout, Call call);

  Task<Io> read_secure(std::size_t at_most, Duration timeout);
  Task<Io> await_secure_input(Duration timeout);
  Task<Io> write_secure(std::span<const std::string_view> pieces, Duration timeout);
  Task<Io> send_close_notify(Duration timeout);
  template <typename Step>
  Task<Io> drive(Side side, Duration timeout, Step step);

  PolledSocket socket_;
  std::unique_ptr<tls::Channel> tls_;
  ReadBuffer buffer_;
  std::uint64_t written_directly_ = 0;
};

}  // namespace sepia::net
