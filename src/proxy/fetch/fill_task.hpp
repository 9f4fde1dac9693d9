#pragma once

// The task that downloads a response body into the cache.

#include "fetch/origin_fetch.hpp"

namespace sepia::proxy {

// Copies the body of a response that the cache has accepted from the origin into the cache, where
// clients read it. The task belongs to no client, so it can outlive the request that started it.
struct FillTask {
  Worker& worker;
  std::shared_ptr<const ConfigSnapshot> config;
  std::unique_ptr<upstream::Exchange> exchange;
  cache::CacheWriter writer;
  std::string host;
  std::optional<std::uint64_t> length;
  bool needs_readers = true;  // If false, the download continues even when no client is reading it.
  // Optional, for a download that needs no readers. It is called with the bytes received so far,
  // and stops the download by returning false.
  std::function<bool(std::uint64_t)> may_grow_to;
  std::shared_ptr<FillProgress> fill_progress = std::make_shared<FillProgress>();
};

// Requires that `writer` has accepted the fetch's response.
FillTask make_fill_task(RequestContext& context, OriginFetch& fetch, cache::CacheWriter writer);
net::Task<> run_fill_task(FillTask task);

}  // namespace sepia::proxy
