#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "sepia/cache/cached_response.hpp"
#include "sepia/cache/url_rules.hpp"
#include "sepia/http/storability.hpp"

namespace sepia::cache {

struct Core;
struct Fill;

// The head of an origin's response, with its circumstances.
struct OriginResponse {
  const http::RequestHead& request;    // As forwarded.
  const http::ResponseHead& response;  // Without hop-by-hop fields.
  const UrlPolicy& url_policy;
  http::Timing timing;
  std::optional<IpAddress> source;
  std::optional<std::uint64_t> length;  // Of the body that follows, if known.
};

// The right to store the response to one fetch, and the duty to tell those who follow it.
// Dropping it before finish() stores nothing, releases waiting followers, and cuts the body short
// for those who read it. For one thread; nothing here blocks.
class CacheWriter {
 public:
  CacheWriter(Core& core, std::shared_ptr<Fill> fill);
  CacheWriter(CacheWriter&&) noexcept = default;
  ~CacheWriter() { give_up(); }

  // What dropping it does, for a caller that has more to do first.
  void give_up();

  // Starts to store and share the response, or says why not. After a refusal, or after refresh(),
  // only cached() and destruction are left.
  std::optional<http::NotStored> accept(const OriginResponse& fetched);
  // Applies a 304 to the copy that it confirms, and to the store unless it says why not.
  std::optional<http::NotStored> refresh(CachedResponse& cached, const OriginResponse& fetched);

  // Before accept(): no client has asked for this, so the policy must not count it as a request.
  void mark_as_prefetch();
  // These three are about an accepted response. `done` runs on the analyzer's thread, and only if
  // the response is stored and gets a summary.
  ObjectId id() const;
  bool is_page() const;
  void on_summary(std::function<void(const semantics::Summary&)> done);

  // The accepted response, for the client that asked for it. Call once, before append(). Null after
  // a refusal, unless that was because another fetch is bringing the same large body to read.
  std::optional<CachedResponse> cached();

  void append(std::string_view data);
  // The body is complete. Unless storing was called off, it is a hit from now on.
  void finish(http::Fields trailers);

  // Whether more may be appended. If not, the disk or a reader has to catch up; `done` runs once,
  // on any thread, when it is worth asking again.
  bool has_room();
  void await_room(std::function<void()> done);
  // The wait for room took too long: if the disk is why, go on without it.
  void stop_waiting_for_disk();

  // Set once storing was called off. The body then goes on only for its readers.
  std::optional<http::NotStored> not_stored() const;
  bool has_readers() const;
  std::uint64_t received() const;

 private:
  void begin_writing();
  void reserve(std::uint64_t size);
  void cancel(http::NotStored reason);
  store::ObjectPtr commit();

  Core& core_;
  std::shared_ptr<Fill> fill_;
};

}  // namespace sepia::cache
