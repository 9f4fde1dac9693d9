#pragma once

// Finds the stored variant of a URL that matches a request.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "sepia/cache/cached_response.hpp"

namespace sepia::cache {

struct Core;

// The search for the stored response that matches a request, fresh or not. It never blocks:
//
//   while (lookup.needs_disk()) lookup.resume(<what lookup.read_disk() gives>);
//
// The key and the request must outlive it.
class Lookup {
 public:
  enum class Miss { no_such_url, other_variant, unreadable };

  Lookup(Core& core, std::string_view key, const http::RequestHead& request);

  bool needs_disk() const { return step_ != Step::done; }
  // `done` runs once, on any thread.
  void read_disk(std::function<void(store::ObjectPtr)> done) const;
  void resume(const store::ObjectPtr& loaded);
  // Ends the search as a miss. Call it when a disk read has timed out.
  void give_up();

  std::optional<CachedResponse>& cached() { return cached_; }
  // The reason why cached() is empty.
  Miss miss() const { return miss_; }
  ObjectId resource() const { return resource_; }

 private:
  friend class Cache;
  enum class Step { discover, load, done };

  void search();
  void consider(const store::ObjectPtr& object, bool from_memory);
  bool might_match(ObjectId id) const;
  // The id under which the response would be stored, given what is known of the URL's Vary field.
  ObjectId expected_id() const;

  Core* core_;
  std::string_view key_;
  const http::RequestHead* request_;
  ObjectId resource_;
  std::uint64_t fill_epoch_;

  Step step_ = Step::done;
  bool discovered_ = false;
  std::vector<ObjectId> loaded_;  // Variants read from disk. The last is the current read.
  std::string vary_;
  std::vector<ObjectId> passed_over_;  // Stored responses to HEAD, which a GET cannot use.
  std::optional<CachedResponse> cached_;
  Miss miss_ = Miss::no_such_url;
};

}  // namespace sepia::cache
