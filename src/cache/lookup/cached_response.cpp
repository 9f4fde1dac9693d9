// Reads a cached response's body, either from a stored object or from a running fill.

#include "sepia/cache/cached_response.hpp"

#include "fill/spool.hpp"
#include "lookup/chunk_reads.hpp"

namespace sepia::cache {

CachedResponse::CachedResponse(store::ObjectPtr object, const ResponseMeta& meta, bool from_memory)
    : object_(std::move(object)), meta_(meta), id_(object_->id), from_memory_(from_memory) {}

CachedResponse::CachedResponse(std::unique_ptr<SpoolReader> reader, ObjectId id,
                               std::shared_ptr<const std::string> metadata)
    : reader_(std::move(reader)),
      metadata_(std::move(metadata)),
      meta_(*ResponseMeta::decode(*metadata_)),
      id_(id) {}

CachedResponse::CachedResponse(CachedResponse&&) noexcept = default;
CachedResponse& CachedResponse::operator=(CachedResponse&&) noexcept = default;
CachedResponse::~CachedResponse() = default;

std::optional<std::uint64_t> CachedResponse::size() const {
  if (meta_.is_partial()) return meta_.announced_length;
  return object_ ? object_->size : reader_->spool().length();
}

std::uint64_t CachedResponse::available() const {
  return object_ ? object_->size : reader_->spool().readable();
}

Piece CachedResponse::peek(std::uint64_t offset) {
  if (reader_) return reader_->peek(offset);
  return offset < object_->size ? peek_stored(*object_->body, offset) : Piece{Piece::State::end};
}

void CachedResponse::read(std::uint64_t offset, std::function<void(Piece)> done) {
  if (reader_) return reader_->read(offset, std::move(done));
  read_stored(*object_->body, offset, std::move(done));
}

void CachedResponse::note_client_blocked(bool memory_is_short) {
  if (reader_) reader_->note_client_blocked();
  if (object_ && memory_is_short) object_->body->release_memory_when_evicted();
}

http::Fields CachedResponse::trailers() const {
  return reader_ ? reader_->trailers() : http::Fields{};
}

void CachedResponse::replace_metadata(std::string metadata) {
  metadata_ = std::make_shared<const std::string>(std::move(metadata));
  meta_ = *ResponseMeta::decode(*metadata_);
}

}  // namespace sepia::cache
