#pragma once

// Reads a stored body by byte offset, on top of the store's fixed-size chunks. The offset must lie
// within the body.

#include <functional>

#include "sepia/cache/cached_response.hpp"

namespace sepia::cache {

inline Piece piece_of_chunk(const Bytes& chunk, std::uint64_t offset, Piece::State if_missing) {
  const std::size_t within = offset % store::kChunkSize;
  if (within >= chunk.size()) return {if_missing};
  return {Piece::State::data, chunk.slice(within)};
}

inline Piece peek_stored(const store::Body& body, std::uint64_t offset) {
  return piece_of_chunk(body.chunk_in_memory(offset / store::kChunkSize), offset,
                        Piece::State::pending);
}

inline void read_stored(const store::Body& body, std::uint64_t offset,
                        std::function<void(Piece)> done) {
  body.read_chunk(offset / store::kChunkSize, [offset, done = std::move(done)](const Bytes& chunk) {
    done(piece_of_chunk(chunk, offset, Piece::State::lost));
  });
}

}  // namespace sepia::cache
