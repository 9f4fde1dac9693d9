#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "sepia/cache/response_meta.hpp"
#include "sepia/store/store.hpp"

namespace sepia::cache {

class SpoolReader;

// What a body holds at some offset.
struct Piece {
  enum class State {
    data,
    end,
    pending,  // Not at hand yet.
    cut,      // The origin's transfer broke off before this point.
    lost,     // It was here, but can no longer be read. The origin may still have it.
  };
  State state = State::pending;
  Bytes bytes;  // From the offset on; not empty for State::data.
};

// One client's hold on a response that is stored or still arriving. The body stays readable while
// it is held. Nothing here blocks.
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
  // Null while a body of unknown length arrives.
  std::optional<std::uint64_t> size() const;
  // How much of the body has arrived.
  std::uint64_t available() const;
  bool from_memory() const { return from_memory_; }
  // Null if it was arriving when it was joined.
  const store::ObjectPtr& object() const { return object_; }
  // The whole body, if it can be sent without copying it.
  const MemoryFile* memory_file() const { return object_ ? object_->body->memory_file() : nullptr; }

  // Reading also tells a running fill that the bytes before `offset` are no longer needed.
  Piece peek(std::uint64_t offset);
  // For when peek() is pending. `done` runs once, on any thread; if that is pending too, peek
  // again.
  void read(std::uint64_t offset, std::function<void(Piece)> done);
  // Those of an arriving body, at its end. Stored bodies have none.
  http::Fields trailers() const;

  // Keeps the body, under a head that a validation has renewed.
  void replace_metadata(std::string metadata);

 private:
  store::ObjectPtr object_;
  std::unique_ptr<SpoolReader> reader_;
  std::shared_ptr<const std::string> metadata_;  // Null where `meta_` points into the object.
  ResponseMeta meta_;
  ObjectId id_;
  bool from_memory_ = false;
};

}  // namespace sepia::cache
