#pragma once

// The handle through which the proxy reads a response from the cache.

#include <functional>
#include <memory>
#include <optional>

#include "sepia/cache/response_meta.hpp"
#include "sepia/store/store.hpp"

namespace sepia::cache {

class SpoolReader;

// The result of reading a body at some offset.
struct Piece {
  enum class State {
    data,
    end,
    pending,  // Still on disk, or not yet received from the origin.
    cut,      // The origin's transfer broke off before this point.
    lost,     // The cache had these bytes but cannot read them. The origin may still have them.
  };
  State state = State::pending;
  Bytes bytes;  // The bytes from the offset on. Never empty for State::data.
};

// One client's handle on a response that is stored or still arriving. The body stays readable for
// as long as the handle exists. No method blocks.
class CachedResponse {
 public:
  // `meta` points into the object.
  CachedResponse(store::ObjectPtr object, const ResponseMeta& meta, bool from_memory);
  CachedResponse(std::unique_ptr<SpoolReader> reader, ObjectId id,
                 std::shared_ptr<const std::string> metadata);
  CachedResponse(CachedResponse&&) noexcept;
  CachedResponse& operator=(CachedResponse&&) noexcept;
  ~CachedResponse();

  const ResponseMeta& meta() const { return meta_; }
  ObjectId id() const { return id_; }
  // The body's size. Null while a body of unknown length is still arriving.
  std::optional<std::uint64_t> size() const;
  // How much of the body has arrived. For a partial object, how much of its start this handle can
  // read itself: the rest is in its parts.
  std::uint64_t available() const;
  bool from_memory() const { return from_memory_; }
  // The stored object. Null if the handle reads from a running fill.
  const store::ObjectPtr& object() const { return object_; }
  // The in-memory file that holds the whole body, for sendfile(). Null if there is none.
  std::shared_ptr<const MemoryFile> memory_file() const {
    return object_ && !meta_.is_partial() ? object_->body->memory_file() : nullptr;
  }

  // Returns the bytes at `offset` if they are in memory. This also tells a running fill that this
  // reader no longer needs the bytes before `offset`.
  Piece peek(std::uint64_t offset);
  // Waits for the bytes that peek() reported as pending. `done` runs once, on any thread. If its
  // piece is pending too, call peek() again.
  void read(std::uint64_t offset, std::function<void(Piece)> done);
  // Says that the client has stopped taking bytes, until the next peek(). A fill that has ended may
  // then move its body out of memory. If `memory_is_short`, a stored object may do so too.
  void note_client_blocked(bool memory_is_short);
  // The trailers of a body that is read from a fill, once it has ended. Stored bodies have none.
  http::Fields trailers() const;

  // Replaces the head with the one that a revalidation produced. The body stays the same.
  void replace_metadata(std::string metadata);

 private:
  store::ObjectPtr object_;
  std::unique_ptr<SpoolReader> reader_;
  std::shared_ptr<const std::string> metadata_;  // Null if `meta_` points into `object_`.
  ResponseMeta meta_;
  ObjectId id_;
  bool from_memory_ = false;
};

}  // namespace sepia::cache
