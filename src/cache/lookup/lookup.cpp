// Searches a URL's stored variants for the one that matches a request, in memory first.

#include "sepia/cache/lookup.hpp"

#include <algorithm>

#include "sepia/http/vary.hpp"

#include "core.hpp"

namespace sepia::cache {

Lookup::Lookup(Core& core, std::string_view key, const http::RequestHead& request)
    : core_(&core),
      key_(key),
      request_(&request),
      resource_(core.ids.resource(key)),
      fill_epoch_(core.fills.epoch(resource_)) {
  search();
}

void Lookup::search() {
  thread_local std::vector<store::Variant> entries;  // Reused, so that a hit allocates nothing.
  const bool complete = core_->store->find(resource_, entries);
  for (const store::Variant& entry : entries) {
    if (entry.object) consider(entry.object, true);
  }

  step_ = Step::done;
  if (!cached_) {
    const auto unread = std::ranges::find_if(entries, [&](const store::Variant& entry) {
      return !entry.object && might_match(entry.id);
    });
    if (unread != entries.end()) {
      step_ = Step::load;
      loaded_.push_back(unread->id);
    } else if (!complete && !discovered_) {
      step_ = Step::discover;
    }
  }
  entries.clear();
}

void Lookup::consider(const store::ObjectPtr& object, bool from_memory) {
  const auto response = ResponseMeta::decode(object->metadata);
  if (!response || response->key != key_) return;
  if (!response->answers(*request_, core_->ids.seed())) {
    if (response->head_only) passed_over_.push_back(object->id);
    if (response->vary.empty()) return;
    vary_ = response->vary;
    miss_ = Miss::other_variant;
    return;
  }
  // RFC 9111, 4.1: of several that match, the most recent.
  if (!cached_ || response->freshness.born > cached_->meta().freshness.born) {
    cached_.emplace(object, *response,
                    from_memory && !response->is_partial() && object->size <= store::kMaxSmallBody);
  }
}

// Whether a variant that is only on disk is worth reading. Once the URL's Vary field is known, the
// id tells which variant under that field the request selects.
bool Lookup::might_match(ObjectId id) const {
  if (std::ranges::find(loaded_, id) != loaded_.end()) return false;
  if (vary_.empty()) return true;
  const ObjectId expected = expected_id();
  return id == expected || !IdHasher::vary_alike(id, expected);
}

ObjectId Lookup::expected_id() const {
  if (cached_) return cached_->id();
  return core_->ids.variant(resource_, vary_, http::variant_selector(vary_, request_->fields));
}

void Lookup::read_disk(std::function<void(store::ObjectPtr)> done) const {
  if (step_ == Step::load) return core_->store->load(loaded_.back(), std::move(done));
  core_->store->discover(resource_, [done = std::move(done)] { done(nullptr); });
}

void Lookup::resume(const store::ObjectPtr& loaded) {
  if (step_ == Step::discover) {
    discovered_ = true;
  } else if (loaded) {
    consider(loaded, false);
  } else {
    miss_ = Miss::unreadable;
  }
  step_ = Step::done;
  if (!cached_) search();
}

void Lookup::give_up() {
  step_ = Step::done;
  miss_ = Miss::unreadable;
}

}  // namespace sepia::cache
