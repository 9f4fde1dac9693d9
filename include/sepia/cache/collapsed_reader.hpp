#pragma once

// Request collapsing: lets a request use another request's fetch of the same URL.

#include <functional>
#include <memory>
#include <variant>

#include "sepia/cache/cached_response.hpp"

namespace sepia::cache {

struct Core;
struct Fill;

// Why the fetch that a request waited for gave it no response.
enum class NotShared {
  refreshed,      // It revalidated the stored response. Look it up again.
  other_variant,  // Look again, now that the URL's Vary field is known.
  fetch_alone,    // It failed, is slow, or may not be shared. Do not wait for another.
};

// One request's registration with another's fetch.
class CollapsedReader {
 public:
  CollapsedReader(Core& core, std::shared_ptr<Fill> fill, std::unique_ptr<SpoolReader> reader);
  CollapsedReader(CollapsedReader&&) noexcept;
  ~CollapsedReader();

  // `done` runs once, on any thread, when the fetch has a head or has ended.
  void await_head(std::function<void()> done);
  // How many requests wait for the head, this one included.
  std::size_t waiting_requests() const;
  // Call it once. The response is the right variant, but the caller must check its freshness.
  std::variant<CachedResponse, NotShared> take(const http::RequestHead& request);

 private:
  Core& core_;
  std::shared_ptr<Fill> fill_;
  std::unique_ptr<SpoolReader> reader_;
};

}  // namespace sepia::cache
