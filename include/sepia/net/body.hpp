#pragma once

// Reads a message's body from a connection, and writes a message to one, in any framing.

#include <cstdint>
#include <string>
#include <string_view>

#include "sepia/http/chunked.hpp"
#include "sepia/http/framing.hpp"
#include "sepia/net/stream.hpp"

namespace sepia::net {

// Takes one message's body from a stream, and leaves what follows it in the stream's buffer.
class BodyReader {
 public:
  // Requires valid framing.
  BodyReader(Stream& stream, http::Framing framing, http::ChunkDecoder::Mode mode);

  // All of the body that is buffered, perhaps nothing. Valid until the next call or read.
  std::string_view take();
  // Waits for more, after take(). Anything but Io::ok means that the body is cut short.
  Task<Io> refill(Duration timeout, std::size_t at_most = SIZE_MAX);

  bool done() const { return done_; }
  bool malformed() const { return chunks_.failed(); }
  // Whether the body must not be stored, because it may not have ended where it seemed to: its
  // chunks used a bare LF, or its TLS connection was closed without close_notify. Many servers
  // close that way, but so would an attacker who cuts the body short. Requires done().
  bool end_in_doubt() const {
    return closed_without_notify_ || chunks_.regularity() == http::Regularity::length_in_doubt;
  }
  // Whether malformed chunks or trailers were tolerated. The connection must then not be reused.
  bool irregular() const { return chunks_.regularity() != http::Regularity::regular; }
  // Whether the buffered part already breaks the chunked coding. Consumes nothing.
  bool starts_malformed() const;
  // The trailers that may be forwarded. Requires done().
  http::Fields trailers() const;
  std::uint64_t bytes_taken() const { return taken_; }

 private:
  std::string_view take_chunks();

  Stream& stream_;
  http::Framing framing_;
  http::ChunkDecoder chunks_;
  std::string joined_;  // Several small chunks as one piece.
  std::uint64_t taken_ = 0;
  std::size_t read_size_;
  bool done_;
  bool closed_without_notify_ = false;
};

// Sends one message. The head is held until the first send(), to share a system call with the body.
class MessageWriter {
 public:
  // `head` includes the blank line, and must outlive the first send().
  MessageWriter(Stream& stream, std::string_view head, bool chunked, Duration timeout)
      : stream_(stream), head_(head), chunked_(chunked), timeout_(timeout) {}

  // `piece` may be empty, to send the head alone. It must outlive the task.
  Task<Io> send(std::string_view piece);
  Task<Io> send_last(std::string_view piece, const http::Fields& trailers = {});
  // As Stream::write_file(). Requires a body that is not chunked.
  Task<Io> send_file(FileRange range) {
    return stream_.write_file(std::exchange(head_, {}), range, timeout_);
  }

  // Whether the head has gone, or is on its way.
  bool started() const { return head_.empty(); }

 private:
  Task<Io> write(std::string_view piece, std::string_view ending);

  Stream& stream_;
  std::string_view head_;
  bool chunked_;
  Duration timeout_;
  std::string chunk_header_;
  std::string ending_;
  std::array<std::string_view, 5> pieces_;
};

}  // namespace sepia::net
