#pragma once

// Stores and finds the ranges of a file that has not been fetched whole.

#include <functional>
#include <optional>
#include <variant>

#include "sepia/cache/cache_writer.hpp"
#include "sepia/cache/collapsed_reader.hpp"
#include "sepia/http/range.hpp"

namespace sepia::cache {

// A partial object holds a file's head, and perhaps the start of its body. The other bytes are in
// parts. A part is an ordinary small object, so it is admitted, evicted and recovered on its own.
// It holds exactly the bytes that were fetched, and never crosses a slice boundary.
//
// Parts is a handle on one partial object's parts. It is cheap to copy, and no method blocks.
class Parts {
 public:
  static constexpr std::uint64_t kSliceSize = store::kMaxSmallBody;

  // remove_all() and stored_bytes() visit every slice, and an origin may claim any length.
  static constexpr std::uint64_t kMaxLength = 4096 * kGiB;

  // Requires a partial object.
  Parts(Core& core, const store::Object& object, const ResponseMeta& meta);

  std::uint64_t length() const { return length_; }
  ObjectId object_id() const { return object_id_; }

  // What there is at one offset past the start that the partial object holds itself.
  struct Stored {
    ObjectId id;
    http::ByteRange range;
  };
  struct Arriving {
    CollapsedReader reader;
    http::ByteRange range;
  };
  struct Missing {
    bool is_certain;  // False while the store's index is still loading.
  };
  using Found = std::variant<Stored, Arriving, Missing>;
  Found locate(std::uint64_t offset) const;

  // The first offset in `range` that is not stored, or its end.
  std::uint64_t first_gap(http::ByteRange range) const;
  // Where one request for the gap at the start of `range` should end. Short stored runs are fetched
  // again, since that costs less than another request.
  std::uint64_t gap_end(http::ByteRange range) const;

  // Registers a fetch for the first part of the gap at the start of `range`. Null if there is no
  // gap there, or if the partial object is no longer stored.
  struct Claim {
    CacheWriter writer;
    http::ByteRange range;
  };
  std::optional<Claim> claim(http::ByteRange range) const;

  // Loads a stored part. `done` runs once, on any thread, with null if the part cannot be read.
  void load(const Stored& part, std::function<void(store::ObjectPtr)> done) const;
  store::ObjectPtr find_in_memory(const Stored& part) const;
  // Tells the eviction policy that the part was used. Null unless `object` is that very part.
  std::optional<CachedResponse> open(const Stored& part, const store::ObjectPtr& object) const;

  // These two take a time that grows with the file's length, so they are not for I/O threads.
  std::uint64_t stored_bytes() const;
  void remove_all() const;

 private:
  ObjectId slice_at(std::uint64_t offset) const;
  std::string selector_of(std::uint64_t offset) const;

  Core* core_;
  ObjectId object_id_;
  std::string key_;
  std::uint64_t parts_id_;
  std::uint64_t length_;
  std::uint64_t start_size_;  // What the partial object holds itself.
};

}  // namespace sepia::cache
