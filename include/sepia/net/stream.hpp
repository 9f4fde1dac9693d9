#pragma once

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

// A connection with a read buffer and timeouts. One read and one write may be under way at once.
// A timeout bounds the time without progress, and leaves the connection usable, except for
// writing after a write inside TLS.
class Stream {
 public:
  explicit Stream(Socket socket);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  // Shakes hands, all within `timeout`, starting with the buffered bytes. From then on everything
  // here is about the bytes inside TLS, and an end without close_notify is Io::failed.
  Task<Io> start_tls(std::unique_ptr<tls::Channel> channel, Duration timeout);
  // Null before that.
  const tls::Channel* tls() const { return tls_.get(); }

  Executor executor() { return socket_.executor(); }
  Endpoint local_endpoint() const;

  // What has been read and not consumed. Consumed bytes stay valid until the next read.
  std::string_view buffered() const {
    return {static_cast<const char*>(buffer_.data().data()), buffer_.size()};
  }
  void consume(std::size_t size) { buffer_.consume(size); }
  // Frees the buffer if it is empty. A read that has to wait does so by itself.
  void trim_buffer();

  // Adds between one and `at_most` bytes to the buffer.
  Task<Io> read(std::size_t at_most, Duration timeout) {
    return tls_ ? read_secure(at_most, timeout) : socket_.receive(buffer_, at_most, timeout);
  }
  // Waits until read() would not, without holding a buffer.
  Task<Io> await_input(Duration timeout) {
    return tls_ ? await_secure_input(timeout) : await_plain_input(timeout);
  }
  // Whether the peer has neither sent anything nor closed. Does not wait.
  bool is_quiet();

  // Sends all pieces, at most PolledSocket::kMaxPieces, at once if the socket takes them.
  Task<Io> write(std::span<const std::string_view> pieces, Duration timeout) {
    return tls_ ? write_secure(pieces, timeout) : socket_.send(pieces, timeout);
  }
  Task<Io> write(std::string_view data, Duration timeout);
  // Sends `head`, then the bytes in a file that is in memory, without copying them. Requires no
  // TLS.
  Task<Io> write_file(std::string_view head, FileRange range, Duration timeout);
  std::uint64_t bytes_written() const { return socket_.bytes_sent() + written_directly_; }

  // Moving bytes through a pipe spares copying them. These three require no TLS.
  Task<Io> await_turn_to_read(Duration timeout) {
    return socket_.await_ready(Side::input, timeout);
  }
  // Moves what has come into an empty pipe, and returns how much. Requires an empty buffer. Null
  // means that only read() can go on from here.
  std::optional<std::size_t> read_into_pipe(int pipe, std::size_t at_most);
  Task<Io> write_from_pipe(int pipe, std::size_t size, Duration timeout);

  // Makes later ones fail until they are resumed, and the one under way unless it is all but done.
  void interrupt_reads() { socket_.interrupt(Side::input); }
  void resume_reads() { socket_.resume(Side::input); }
  void interrupt_writes() { socket_.interrupt(Side::output); }
  void resume_writes() { socket_.resume(Side::output); }

  // Tells the peer that nothing more will be sent. Only this and linger() send close_notify, so a
  // stream that is just dropped looks cut short.
  void shutdown_send();
  // Makes closing reset the connection, so that the peer cannot take it for a proper end.
  void reset_on_close(bool reset);
  // Ends the sending side, then discards input until the peer closes or `limit` passes. Closing
  // with unread input would reset the connection and might destroy the reply (RFC 9112, 9.6).
  Task<> linger(Duration limit);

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
  boost::beast::flat_buffer buffer_;
  std::uint64_t written_directly_ = 0;
};

}  // namespace sepia::net
