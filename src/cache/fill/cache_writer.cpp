// The part of CacheWriter that handles a response's head: accepting or refusing it, and applying a
// 304. cache_writer_body.cpp handles the body.

#include "sepia/cache/cache_writer.hpp"

#include <algorithm>

#include "sepia/cache/version.hpp"
#include "sepia/http/vary.hpp"

#include "core.hpp"
#include "fill/cacheability.hpp"
#include "fill/duplicate_fills.hpp"

namespace sepia::cache {
namespace {

using http::NotStored;

// Whether the next response for the URL is likely to be refused too. An error may happen only
// once, and a struggling origin is the one that most needs requests to be collapsed.
bool is_lasting(NotStored reason, unsigned status) {
  const bool is_error = status >= 400 && status != 403 && status != 404;
  return !is_error && (reason == NotStored::status || reason == NotStored::no_store ||
                       reason == NotStored::is_private || reason == NotStored::vary ||
                       reason == NotStored::event_stream || reason == NotStored::no_lifetime ||
                       reason == NotStored::too_large || reason == NotStored::length_in_doubt);
}

// Wakes the requests that wait for a fill's head when it is destroyed. Declare it before the
// table's lock, so that they are woken after the lock has been released.
class HeadWaiters {
 public:
  HeadWaiters() = default;
  HeadWaiters(const HeadWaiters&) = delete;
  HeadWaiters& operator=(const HeadWaiters&) = delete;
  ~HeadWaiters() {
    for (const auto& wake : wakers_) wake();
  }
  void take(Fill& fill, Fill::Phase phase) {
    fill.phase = phase;
    wakers_ = std::exchange(fill.head_waiters, {});
  }

 private:
  std::vector<std::function<void()>> wakers_;
};

bool describes_body(std::string_view name) {
  return (istarts_with(name, "Content-") && !iequals(name, "Content-Disposition")) ||
         iequals(name, "ETag") || iequals(name, "Last-Modified") || iequals(name, "Vary");
}

// An answer to HEAD may leave Vary out (RFC 9110, 9.3.2), and must not outdate bodies for that.
bool would_outdate_variants(Core& core, const Fill& fill) {
  std::vector<store::Variant> siblings;
  core.store->find(fill.resource, siblings);
  return std::ranges::any_of(siblings, [&](const store::Variant& sibling) {
    return !IdHasher::vary_alike(sibling.id, fill.id);
  });
}

}  // namespace

CacheWriter::CacheWriter(Core& core, std::shared_ptr<Fill> fill)
    : core_(core), fill_(std::move(fill)) {}

void CacheWriter::give_up() {
  if (!fill_ || std::exchange(fill_->ended, true)) return;
  {
    HeadWaiters waiters;
    auto table = core_.fills.lock(fill_->resource);
    table.remove(*fill_);
    table.note_refusal(*fill_, not_stored().value_or(NotStored::incomplete), false,
                       core_.clock.now());
    waiters.take(*fill_, Fill::Phase::released);
  }
  fill_->place->leave();
  fill_->spool->cut();
  if (fill_->reserved > 0) core_.eviction_manager.removed(fill_->id);
}

std::optional<NotStored> CacheWriter::accept(const OriginResponse& fetched) {
  Fill& fill = *fill_;
  const Cacheability cacheability(fetched);
  std::optional<NotStored> refusal = cacheability.refusal(core_.max_object_size);
  if (!refusal) {
    // Nobody else reads these before the phase changes.
    fill.metadata = std::make_shared<const std::string>(
        cacheability.metadata(fill.key,
                              {.head_only = fetched.request.method == "HEAD",
                               .mirror_id = mirror_id_of(fetched.url_policy)},
                              core_.ids.seed()));
    fill.meta = *ResponseMeta::decode(*fill.metadata);
    fill.url = fetched.url_policy.mirror_url;
    if (!fetched.url_policy.digest.empty() && fill.meta.status == 200 && !fill.meta.head_only) {
      fill.digest.emplace(fetched.url_policy.digest);
    }
    fill.spool->expect(fetched.length,
                       !fill.meta.validators.strong(fetched.timing.received).empty());
  }
  {
    HeadWaiters waiters;
    auto table = core_.fills.lock(fill.resource);
    if (!refusal) refusal = not_stored();
    if (!refusal) {
      fill.id = core_.ids.variant(fill.resource, fill.meta.vary,
                                  http::variant_selector(fill.meta.vary, fetched.request.fields));
      refusal = fill.meta.head_only && would_outdate_variants(core_, fill)
                    ? NotStored::duplicate
                    : resolve_duplicate_fills(table, fill);
    }
    waiters.take(fill, refusal ? Fill::Phase::released : Fill::Phase::streaming);
    if (refusal) {
      fill.ended = true;
      table.remove(fill);
      // A 304 or a 206 says nothing about the whole response.
      const unsigned status = fetched.response.status;
      if (fill.background || (status != 304 && status != 206)) {
        // Nor does a redirect or error from one mirror, or for one client's link or login.
        const UrlPolicy& policy = fetched.url_policy;
        const bool is_for_all = !policy.is_shared() && !policy.needs_authorisation();
        const bool lasting = is_lasting(*refusal, status) &&
                             (is_for_all || (status == 200 && fetched.request.method == "GET"));
        table.note_refusal(fill, *refusal, lasting, fetched.timing.received);
      }
      return refusal;
    }
    table.set_note({});
  }
  return std::nullopt;
}

std::optional<NotStored> CacheWriter::refresh(CachedResponse& cached,
                                              const OriginResponse& fetched) {
  const ResponseMeta& old = cached.meta();
  http::ResponseHead merged{old.status, {}, old.minor, http::Fields::from_text(old.field_lines())};
  const std::string_view status_line = old.head.substr(0, old.head.find('\r'));
  merged.reason = status_line.substr(std::min(status_line.size(), sizeof "HTTP/1.1 200"));
  if (old.head_only && old.announced_length)
    merged.fields.add("Content-Length", std::to_string(*old.announced_length));
  // The stored fields were meant for another client. Only those that describe the body stay, since
  // an answer to If-Range may leave them out.
  const bool is_authorised = fetched.url_policy.needs_authorisation();
  if (is_authorised)
    merged.fields.remove_if([](const http::Field& field) { return !describes_body(field.name); });
  http::update_stored_fields(merged.fields, fetched.response.fields);

  // The body keeps its source address, even if another server has sent the 304.
  const OriginResponse renewed{fetched.request, merged, fetched.url_policy, fetched.timing,
                               old.source};
  const Cacheability cacheability(renewed);
  std::optional<NotStored> refusal = cacheability.refusal(core_.max_object_size);
  std::string metadata = cacheability.metadata(
      old.key, {old.head_only, old.announced_length, old.parts_id, old.mirror_id},
      core_.ids.seed());
  if (!refusal && ResponseMeta::decode(metadata)->vary != old.vary) refusal = NotStored::vary;

  // The store refuses the update if the object was purged or replaced meanwhile.
  const bool updated = !refusal && !is_authorised && cached.object() &&
                       core_.store->update(*cached.object(), metadata);
  if (refusal && cached.object()) core_.remove_with_parts(*cached.object());
  cached.replace_metadata(std::move(metadata));
  if (updated) {
    const auto held = core_.fills.lock(fill_->resource);
    fill_->not_shared = NotShared::refreshed;
  }
  release_waiters(std::nullopt);
  return refusal;
}

// Ends a fill that brings no body of its own.
void CacheWriter::release_waiters(std::optional<NotStored> refusal_of_range) {
  constexpr Duration kNoRangeWaitingPeriod = std::chrono::minutes(2);
  HeadWaiters waiters;
  auto table = core_.fills.lock(fill_->resource);
  fill_->ended = true;
  waiters.take(*fill_, Fill::Phase::released);
  table.remove(*fill_);
  table.advance_epoch();
  if (refusal_of_range) {
    FillTable::NotStoredRecord note = table.note();
    note.reason = refusal_of_range;
    note.no_range_waiting_until = core_.clock.now() + kNoRangeWaitingPeriod;
    table.set_note(note);
  }
}

void CacheWriter::accept_part() {
  HeadWaiters waiters;
  const auto held = core_.fills.lock(fill_->resource);
  waiters.take(*fill_, Fill::Phase::streaming);
}

void CacheWriter::await_reader(std::function<void()> done) {
  fill_->spool->await_reader(std::move(done));
}

void CacheWriter::mark_as_prefetch() {
  fill_->prefetch = true;
}

ObjectId CacheWriter::id() const {
  return fill_->id;
}

const ResponseMeta& CacheWriter::meta() const {
  return fill_->meta;
}

bool CacheWriter::is_page() const {
  const ResponseMeta& response = fill_->meta;
  return response.status == 200 && !response.head_only && semantics::is_html(response.content_type);
}

void CacheWriter::on_summary(std::function<void(const semantics::Summary&)> done) {
  fill_->on_summary = std::move(done);
}

std::optional<CachedResponse> CacheWriter::cached() {
  auto reader = fill_->ended ? std::move(fill_->duplicate_reader) : fill_->spool->add_reader();
  if (!reader) return std::nullopt;
  return CachedResponse(std::move(reader), fill_->id, fill_->metadata);
}

std::optional<NotStored> CacheWriter::not_stored() const {
  return fill_->not_stored.load();
}

bool CacheWriter::has_readers() const {
  return fill_->spool->readers() > 0;
}

std::uint64_t CacheWriter::received() const {
  return fill_->spool->received();
}

}  // namespace sepia::cache
