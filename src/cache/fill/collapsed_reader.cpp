// Waits for the head of another request's fetch, and decides whether it can be shared.

#include "sepia/cache/collapsed_reader.hpp"

#include "core.hpp"

namespace sepia::cache {

CollapsedReader::CollapsedReader(Core& core, std::shared_ptr<Fill> fill,
                                 std::unique_ptr<SpoolReader> reader)
    : core_(core), fill_(std::move(fill)), reader_(std::move(reader)) {}

CollapsedReader::CollapsedReader(CollapsedReader&&) noexcept = default;
CollapsedReader::~CollapsedReader() = default;

void CollapsedReader::await_head(std::function<void()> done) {
  {
    const auto held = core_.fills.lock(fill_->resource);
    if (fill_->phase == Fill::Phase::awaiting_head) {
      fill_->head_waiters.push_back(std::move(done));
      return;
    }
  }
  done();
}

std::size_t CollapsedReader::waiting_requests() const {
  return fill_->spool->readers();
}

std::variant<CachedResponse, NotShared> CollapsedReader::take(const http::RequestHead& request) {
  const auto held = core_.fills.lock(fill_->resource);
  if (fill_->phase != Fill::Phase::streaming) return fill_->not_shared;
  if (!fill_->meta.answers(request, core_.ids.seed())) return NotShared::other_variant;
  // This request may have come after the purge, and must then not get what was fetched before it.
  if (fill_->not_stored.load() == http::NotStored::purged) return NotShared::fetch_alone;
  return CachedResponse(std::move(reader_), fill_->id, fill_->metadata);
}

}  // namespace sepia::cache
