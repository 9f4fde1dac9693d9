#pragma once

// Decodes and encodes the chunked transfer coding (RFC 9112, 7.1).

#include <cstdint>
#include <string>
#include <string_view>

#include "sepia/http/message.hpp"

namespace sepia::http {

// Decodes the chunked coding without copying. Chunk lines and trailers are bounded in size.
class ChunkDecoder {
 public:
  // A `strict` decoder, for requests, fails on a bare LF or a malformed trailer line, either of
  // which could hide a smuggled request. A `tolerant` one, for responses, reads them as browsers
  // do, and reports them through regularity().
  enum class Mode { strict, tolerant };

  explicit ChunkDecoder(Mode mode) : mode_(mode) {}

  // Consumes from the front of `input` until it has a piece of the body to return, which points
  // into the input. Returns an empty view when it needs more input, is done, or has failed.
  std::string_view decode(std::string_view& input);

  bool done() const { return state_ == State::done; }
  bool failed() const { return state_ == State::failed; }
  const Fields& trailers() const { return trailers_; }
  // Parsers disagree on where a chunk ends after a bare LF, so that puts the length in doubt.
  Regularity regularity() const { return regularity_; }

 private:
  enum class State { size, data, data_end, trailers, done, failed };

  State after_line(std::string_view line);
  State after_size_line(std::string_view line);
  State after_trailer_line(std::string_view line);

  Mode mode_;
  State state_ = State::size;
  std::uint64_t remaining_ = 0;
  std::string line_;
  Fields trailers_;
  std::size_t trailer_bytes_ = 0;  // Dropped lines included.
  Regularity regularity_ = Regularity::regular;
};

// The line that starts a chunk, such as "1a2b\r\n".
std::string chunk_header(std::size_t size);
// The last chunk, the trailers and the final line end.
std::string last_chunk(const Fields& trailers);

}  // namespace sepia::http
