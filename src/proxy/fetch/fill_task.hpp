#pragma once

// The tasks that download a response body into the cache, whole or in parts.

#include <deque>

#include "fetch/origin_body.hpp"

namespace sepia::proxy {

// A download into the cache, where clients read it. It belongs to no client, so it can outlive the
// request that started it.
struct FillTask {
  Worker& worker;
  std::shared_ptr<const ConfigSnapshot> config;
  OriginBody body;
  // Where the body goes, in order: one writer for a whole object, or the next few parts.
  std::deque<cache::Parts::Claim> targets;
  std::optional<std::uint64_t> remaining;  // Bytes still to come, if that is known.
  ObjectId id;                             // Of the whole or partial object.
  http::Url url;
  Requester requester;

  // Set for parts: more are claimed as the download goes on, up to `end`.
  std::optional<cache::Parts> parts;
  std::uint64_t end = 0;

  bool needs_readers = true;  // If false, the download continues even when no client is reading it.
  // Set for a prefetch. It is called with the bytes received so far, and stops the download by
  // returning false.
  std::function<bool(std::uint64_t)> may_continue;
  std::shared_ptr<FillProgress> fill_progress = std::make_shared<FillProgress>();
};

// For a whole body. Requires that `writer` has accepted the fetch's response.
FillTask make_fill_task(RequestContext& context, OriginFetch& fetch, cache::CacheWriter writer);

// Claims the first few parts of the gap at the start of `range`. `range` is cut to the length that
// one request should ask for. Empty if there is no gap there.
std::deque<cache::Parts::Claim> claim_gap(const cache::Parts& parts, http::ByteRange& range);
// For the parts of `gap`. `body` must be open, and start where the gap and the claims do.
FillTask make_fill_task(RequestContext& context, OriginBody body, const cache::Parts& parts,
                        std::deque<cache::Parts::Claim> claims, http::ByteRange gap);

net::Task<> run_fill_task(FillTask task);

// Ties a transaction to the downloads that it starts, for as long as it is sending their body. What
// it has not sent by then is noted in the cache's UnusedBytes.
class OwnDownloads {
 public:
  OwnDownloads(Transaction& t, ObjectId id) : t_(t), id_(id) {}
  OwnDownloads(const OwnDownloads&) = delete;
  OwnDownloads& operator=(const OwnDownloads&) = delete;
  ~OwnDownloads();

  void start(FillTask task);

 private:
  Transaction& t_;
  ObjectId id_;
};

}  // namespace sepia::proxy
