// Removes and adds the framing of message bodies.

#include "sepia/net/body.hpp"

#include "sepia/tls/channel.hpp"

#include "read_size.hpp"

namespace sepia::net {

using Kind = http::Framing::Kind;

BodyReader::BodyReader(Stream& stream, http::Framing framing, http::ChunkDecoder::Mode mode)
    : stream_(stream),
      framing_(framing),
      chunks_(mode),
      read_size_(kMinReadSize),
      done_(!framing.has_body()) {}

std::string_view BodyReader::take() {
  if (done_) return {};
  std::string_view piece = stream_.buffered();
  if (framing_.kind == Kind::chunked) {
    piece = take_chunks();
  } else {
    if (framing_.kind == Kind::length) {
      piece = piece.substr(0, framing_.length - taken_);
      done_ = taken_ + piece.size() == framing_.length;
    }
    stream_.consume(piece.size());
  }
  taken_ += piece.size();
  return piece;
}

std::string_view BodyReader::take_chunks() {
  std::string_view input = stream_.buffered();
  const std::string_view first = chunks_.decode(input);
  joined_.clear();
  for (auto next = chunks_.decode(input); !next.empty(); next = chunks_.decode(input)) {
    if (joined_.empty()) joined_ = first;
    joined_ += next;
  }
  stream_.consume(stream_.buffered().size() - input.size());
  done_ = chunks_.done();
  return joined_.empty() ? first : joined_;
}

Task<Io> BodyReader::refill(Duration timeout, std::size_t at_most) {
  if (malformed()) co_return Io::failed;
  const Io io = co_await stream_.read(std::min(read_size_, at_most), timeout);
  read_size_ = next_read_size(read_size_, stream_.buffered().size());
  if (framing_.kind == Kind::until_close) {
    const tls::Channel* tls = stream_.tls();
    closed_without_notify_ = io == Io::failed && tls != nullptr && tls->closed_without_notify();
    done_ = io == Io::closed || closed_without_notify_;
  }
  co_return done_ ? Io::ok : io;
}

bool BodyReader::starts_malformed() const {
  if (framing_.kind != Kind::chunked) return false;
  http::ChunkDecoder trial = chunks_;
  std::string_view input = stream_.buffered();
  while (!trial.decode(input).empty()) {
  }
  return trial.failed();
}

http::Fields BodyReader::trailers() const {
  http::Fields trailers = chunks_.trailers();
  http::remove_forbidden_trailers(trailers);
  return trailers;
}

Task<Io> MessageWriter::send(std::string_view piece) {
  return write(piece, {});
}

Task<Io> MessageWriter::send_last(std::string_view piece, const http::Fields& trailers) {
  if (chunked_) ending_ = http::last_chunk(trailers);
  return write(piece, ending_);
}

Task<Io> MessageWriter::write(std::string_view piece, std::string_view ending) {
  const bool as_chunk = chunked_ && !piece.empty();
  chunk_header_.clear();
  if (as_chunk) chunk_header_ = http::chunk_header(piece.size());
  pieces_ = {std::exchange(head_, {}), chunk_header_, piece, as_chunk ? "\r\n" : "", ending};
  return stream_.write(pieces_, timeout_);
}

}  // namespace sepia::net
