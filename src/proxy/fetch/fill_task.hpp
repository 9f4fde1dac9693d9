#pragma once

#include "fetch/origin_fetch.hpp"

namespace sepia::proxy {

// Moves an accepted response's body from the origin into the cache, which its clients read from.
// It belongs to no client, so the one who started it may leave.
struct FillTask {
  Worker& worker;
  std::shared_ptr<const ConfigSnapshot> config;
  std::unique_ptr<upstream::Exchange> exchange;
  cache::CacheWriter writer;
  std::string host;
  std::optional<std::uint64_t> length;
  bool needs_readers = true;                       // Otherwise it goes on for the cache's sake.
  std::function<bool(std::uint64_t)> may_grow_to;  // If set, limits how far it goes on so.
  std::shared_ptr<FillProgress> fill_progress = std::make_shared<FillProgress>();
};

// Requires that `writer` has accepted the fetch's response.
FillTask make_fill_task(RequestContext& context, OriginFetch& fetch, cache::CacheWriter writer);
net::Task<> run_fill_task(FillTask task);

}  // namespace sepia::proxy
