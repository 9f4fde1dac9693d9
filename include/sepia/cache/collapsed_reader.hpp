#pragma once

#include <functional>
#include <memory>
#include <variant>

#include "sepia/cache/cached_response.hpp"

namespace sepia::cache {

struct Core;
struct Fill;

// Why a fetch that was followed gave no response to share.
enum class NotShared {
  refreshed,      // It renewed the stored copy: look again.
  other_variant,  // Look again, now that the URL's Vary field is known.
  fetch_alone,    // It failed, stalled, or may not be shared: wait for nobody else.
};

// A request's place behind another's fetch of the same URL.
class CollapsedReader {
 public:
  CollapsedReader(Core& core, std::shared_ptr<Fill> fill, std::unique_ptr<SpoolReader> reader);
  CollapsedReader(CollapsedReader&&) noexcept;
  ~CollapsedReader();

  // `done` runs once, on any thread, when the fetch has a head or has ended.
  void await_head(std::function<void()> done);
  // Call once. The copy matches the request's variant; its freshness is for the caller to judge.
  std::variant<CachedResponse, NotShared> take(const http::RequestHead& request);

 private:
  Core& core_;
  std::shared_ptr<Fill> fill_;
  std::unique_ptr<SpoolReader> reader_;
};

}  // namespace sepia::cache
