#pragma once

// The handle through which the proxy puts an origin's response into the cache.

#include <functional>
#include <memory>
#include <optional>
#include <variant>

#include "sepia/cache/cached_response.hpp"
#include "sepia/cache/url_rules.hpp"
#include "sepia/http/storability.hpp"

namespace sepia::cache {

struct Core;
struct Fill;

// The head of an origin's response, with what else is needed to decide on storing it.
struct OriginResponse {
  const http::RequestHead& request;    // As forwarded.
  const http::ResponseHead& response;  // Without hop-by-hop fields.
  const UrlPolicy& url_policy;
  http::Timing timing;
  std::optional<IpAddress> source;
  std::optional<std::uint64_t> length;  // Of the body that follows, if known.
};

// Stores the response to one fetch, and shares it with the requests that were collapsed onto that
// fetch. If it is destroyed before finish(), nothing is stored, waiting requests are released, and
// readers of the body see it cut short. For one thread. No method blocks.
class CacheWriter {
 public:
  CacheWriter(Core& core, std::shared_ptr<Fill> fill);
  CacheWriter(CacheWriter&&) noexcept = default;
  ~CacheWriter() { give_up(); }

  // Does what the destructor does, for a caller that has more to do before it is destroyed.
  void give_up();

  // Starts to store and share the response, or says why not. After a refusal, or after refresh(),
  // only cached() may be called.
  std::optional<http::NotStored> accept(const OriginResponse& fetched);
  // In place of accept(), for a 206. `whole` is its head as if the whole body had come. Stores a
  // partial object, or renews the one of the same version, or says why not. `looked_up` is what the
  // request found in the store, if anything. The caller stores the body through Parts.
  std::variant<CachedResponse, http::NotStored> accept_head_of_parts(
      const OriginResponse& whole, const store::ObjectPtr& looked_up);
  // After accept_head_of_parts() has succeeded, lets waiting requests look again. Claim the parts
  // first, or they might ask the origin for the same bytes.
  void announce_parts() { release_waiters(std::nullopt); }
  // In place of accept(), for a writer from Parts::claim(): the origin has the right version.
  void accept_part();
  // Applies a 304 to `cached`, or the 206 by which an origin has authorised its use. Updates the
  // stored object too, or says why not.
  std::optional<http::NotStored> refresh(CachedResponse& cached, const OriginResponse& fetched);
  // Call it before accept(). No client has asked for this, so the eviction policy must not count it
  // as a request.
  void mark_as_prefetch();

  // These four require an accepted response. `done` runs on the analyzer's thread, and only if the
  // response is stored and gets a summary.
  ObjectId id() const;
  const ResponseMeta& meta() const;
  bool is_page() const;
  void on_summary(std::function<void(const semantics::Summary&)> done);

  // The accepted response, for the client that asked for it. Call it once, before append(). Null
  // after a refusal, unless another fetch is bringing the same large body and that can be read.
  std::optional<CachedResponse> cached();

  // The body is written like this:
  //
  //   for each piece:  append(piece);  while (!flush(is_last)) wait for await_flush();
  //   finish(trailers);
  void append(std::string_view data);
  // The most that is best read next. A fill that waits at the end of a chunk then holds no memory.
  std::size_t next_read_size() const;
  // Moves what it can to the store. Returns false if the disk, the eviction policy or a reader must
  // catch up first. Also call it every second or so while the origin is silent, so that the memory
  // can be given to other fills.
  bool flush(bool is_complete);
  // `done` runs once, on any thread, when flush() is worth calling again.
  void await_flush(std::function<void()> done);
  // For when that wait takes too long. Storing is cancelled, unless the disk is only busy with
  // others.
  void stop_waiting_for_disk();
  // Stops storing the response. Its readers still get the rest of the body.
  void cancel(http::NotStored reason);
  // For a body that will not be completed. If this returns true, its start is worth storing: go on
  // with flush() and finish() as if it were complete. Its readers still see it cut short.
  bool keep_what_has_arrived();
  // Unless storing was cancelled, the response is a hit from now on.
  void finish(http::Fields trailers);

  // If the origin is silent, and another fetch has stored the same response meanwhile, this starts
  // to move the readers over to that. Returns true once they have moved: the fetch is then of no
  // use.
  bool hand_over_readers(bool is_origin_silent);

  // Whether ranges of the same file are being stored as parts, as a download manager causes.
  bool has_parts_beside_it() const;
  // Set once storing was cancelled. The body then goes on only for its readers.
  std::optional<http::NotStored> not_stored() const;
  bool has_readers() const;
  // `done` runs once, on any thread, when it gets its next reader. It replaces an earlier callback.
  void await_reader(std::function<void()> done);
  std::uint64_t received() const;

 private:
  void release_waiters(std::optional<http::NotStored> refusal_of_range);
  void reserve_room();
  bool flush_small_body(bool has_turn);
  store::ObjectPtr commit();

  Core& core_;
  std::shared_ptr<Fill> fill_;
};

}  // namespace sepia::cache
