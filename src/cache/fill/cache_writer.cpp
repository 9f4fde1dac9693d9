#include "sepia/cache/cache_writer.hpp"

#include <algorithm>

#include "core.hpp"
#include "fill/cacheability.hpp"

namespace sepia::cache {
namespace {

using http::NotStored;
using namespace std::chrono_literals;

constexpr Duration kNoWaitingPeriod = 2min;
constexpr Duration kNoBackgroundPeriod = 10min;

// Whether the next response for the URL is likely to be refused too. An error may be a one-off,
// and those who wait for its successor are the very herd that the origin cannot take.
bool is_lasting(NotStored reason, unsigned status) {
  const bool is_error = status >= 400 && status != 403 && status != 404;
  return !is_error && (reason == NotStored::status || reason == NotStored::no_store ||
                       reason == NotStored::is_private || reason == NotStored::vary ||
                       reason == NotStored::event_stream || reason == NotStored::no_lifetime ||
                       reason == NotStored::too_large);
}

// Ends the wait for a fill's head, once the lock is gone.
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

void note_refusal(FillTable::Locked& table, const Fill& fill, NotStored reason, bool lasting,
                  Time now) {
  if (reason == NotStored::duplicate) return;
  FillTable::NotStoredRecord note = table.note();
  note.reason = reason;
  if (lasting) note.no_waiting_until = now + kNoWaitingPeriod;
  if (fill.background) note.no_background_until = now + kNoBackgroundPeriod;
  table.set_note(note);
}

// Two fills never store under one id. The later replaces the earlier only if it may be news, and
// not if that would leave the earlier one's readers at the pace of their slowest.
bool yields_to(const Fill& fill, const Fill& other) {
  if (fill.meta.head_only) return true;
  if (other.meta.head_only || other.is_stalled()) return false;
  return http::same_representation(other.meta.validators, fill.meta.validators) ||
         (!other.spool->is_resumable() && other.spool->readers() > 1);
}

bool has_same_large_body(const Fill& fill, const Fill& other) {
  const auto encoding = [](const Fill& of) {
    return http::Fields::from_text(of.meta.field_lines()).joined("Content-Encoding");
  };
  const auto length = fill.spool->length();
  return length > store::kMaxSmallBody && length == other.spool->length() &&
         fill.spool->is_resumable() && other.spool->is_resumable() && fill.key == other.key &&
         fill.meta.selector == other.meta.selector && fill.meta.source == other.meta.source &&
         http::same_representation(other.meta.validators, fill.meta.validators) &&
         encoding(fill) == encoding(other);
}

std::optional<NotStored> resolve_duplicate_fills(const FillTable::Locked& table, Fill& fill) {
  std::optional<NotStored> refusal;
  table.for_each([&](const std::shared_ptr<Fill>& other) {
    if (other->id != fill.id || other->phase != Fill::Phase::streaming) return;
    if (!other->is_storing()) {
      fill.contended |= other->not_stored.load() == NotStored::not_admitted;
    } else if (yields_to(fill, *other)) {
      refusal = NotStored::duplicate;
      if (has_same_large_body(fill, *other)) fill.duplicate_reader = other->spool->add_reader();
    } else {
      other->not_stored = NotStored::purged;
    }
  });
  return refusal;
}

// An answer to HEAD may leave Vary out (RFC 9110, 9.3.2), and must not outdate bodies for that.
bool would_outdate_variants(Core& core, const Fill& fill) {
  std::vector<store::Variant> siblings;
  core.store->find(fill.resource, siblings);
  return std::ranges::any_of(siblings, [&](const store::Variant& sibling) {
    return !IdHasher::vary_alike(sibling.id, fill.id);
  });
}

// Variants made under another Vary field are outdated. Past the limit, others make way: refusing
// the newcomer would let one client fill every place with junk.
void make_way_for_variant(Core& core, ObjectId id) {
  std::vector<store::Variant> siblings;
  core.store->find(resource_of(id), siblings);
  std::erase_if(siblings, [&](const store::Variant& sibling) {
    const bool outdated = !IdHasher::vary_alike(sibling.id, id);
    if (outdated) core.remove(sibling.id);
    return outdated || sibling.id == id;
  });
  // Those that are not even in memory go first; the id makes the choice among equals arbitrary.
  std::ranges::sort(siblings, {}, [&](const store::Variant& sibling) {
    return std::pair(sibling.object == nullptr, mix64(sibling.id ^ mix64(id)));
  });
  for (; siblings.size() >= core.options.max_variants; siblings.pop_back()) {
    core.remove(siblings.back().id);
  }
}

eviction::Occasion occasion_of(const Fill& fill) {
  const bool unasked = fill.prefetch && fill.spool->readers() == 0;
  return unasked ? eviction::Occasion::prefetch : eviction::Occasion::miss;
}

std::shared_ptr<Analysis> analyse(Core& core, const store::ObjectPtr& object, const Fill& fill) {
  if (!core.analyzer || fill.page_start.empty()) return nullptr;
  const auto fields = http::Fields::from_text(fill.meta.field_lines());
  semantics::Document page{
      .url = fill.url.empty() ? fill.key : fill.url,
      .content_type = std::string(fill.meta.content_type),
      .content_encoding = fields.joined("Content-Encoding").value_or(""),
      .body = std::string(fill.page_start.view().substr(0, core.options.analysis.max_page_size))};
  auto analysis = core.eviction_manager.expect_summary();
  const bool accepted =
      core.analyzer->submit(std::move(page), [&core, object, analysis, notify = fill.on_summary](
                                                 const std::optional<semantics::Summary>& summary) {
        if (summary && notify) notify(*summary);
        core.eviction_manager.summarised(object, analysis, summary);
      });
  if (!accepted) core.eviction_manager.summarised(object, analysis, std::nullopt);
  return analysis;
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
    note_refusal(table, *fill_, not_stored().value_or(NotStored::incomplete), false,
                 core_.clock.now());
    waiters.take(*fill_, Fill::Phase::released);
  }
  fill_->spool->cut();
  if (fill_->reserved > 0) core_.eviction_manager.removed(fill_->id);
}

std::optional<NotStored> CacheWriter::accept(const OriginResponse& fetched) {
  Fill& fill = *fill_;
  const Cacheability cacheability(fetched);
  std::optional<NotStored> refusal = cacheability.refusal(core_.max_object_size);
  if (!refusal && core_.fill_memory.exhausted()) refusal = NotStored::busy;
  if (!refusal) {
    // Nobody else reads these before the phase changes.
    fill.metadata = std::make_shared<const std::string>(
        cacheability.metadata(fill.key, fetched.request.method == "HEAD"));
    fill.meta = *ResponseMeta::decode(*fill.metadata);
    fill.url = fetched.url_policy.mirror_url;
    fill.memory = std::make_shared<Quota::Reservation>(core_.fill_memory);
    fill.spool->expect(fetched.length,
                       !fill.meta.validators.strong(fetched.timing.received).empty());
  }
  {
    HeadWaiters waiters;
    auto table = core_.fills.lock(fill.resource);
    if (!refusal) refusal = not_stored();
    if (!refusal) {
      fill.id = core_.ids.variant(fill.resource, fill.meta.vary, fill.meta.selector);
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
        // Nor does one mirror's redirect or error say anything about the others.
        const bool lasting =
            is_lasting(*refusal, status) && (status == 200 || !fetched.url_policy.is_shared());
        note_refusal(table, fill, *refusal, lasting, fetched.timing.received);
      }
      return refusal;
    }
    table.set_note({});
  }
  if (fetched.length > store::kMaxSmallBody) reserve(*fetched.length);
  return std::nullopt;
}

std::optional<NotStored> CacheWriter::refresh(CachedResponse& cached,
                                              const OriginResponse& fetched) {
  const ResponseMeta& old = cached.meta();
  http::ResponseHead merged{old.status, {}, old.minor, http::Fields::from_text(old.field_lines())};
  const std::string_view status_line = old.head.substr(0, old.head.find('\r'));
  merged.reason = status_line.substr(std::min(status_line.size(), sizeof "HTTP/1.1 200"));
  if (old.announced_length)
    merged.fields.add("Content-Length", std::to_string(*old.announced_length));
  http::update_stored_fields(merged.fields, fetched.response.fields);

  // The body is still from where it came, whoever vouches for it now.
  const OriginResponse renewed{fetched.request, merged, fetched.url_policy, fetched.timing,
                               old.source};
  const Cacheability cacheability(renewed);
  std::optional<NotStored> refusal = cacheability.refusal(core_.max_object_size);
  std::string metadata = cacheability.metadata(old.key, old.head_only);
  if (!refusal && ResponseMeta::decode(metadata)->vary != old.vary) refusal = NotStored::vary;

  // The store refuses the update if the object was purged or replaced meanwhile.
  const bool updated =
      !refusal && cached.object() && core_.store->update(*cached.object(), metadata);
  if (refusal && cached.object()) core_.remove(cached.id());
  cached.replace_metadata(std::move(metadata));

  HeadWaiters waiters;
  auto table = core_.fills.lock(fill_->resource);
  if (updated) fill_->not_shared = NotShared::refreshed;
  fill_->ended = true;
  waiters.take(*fill_, Fill::Phase::released);
  table.remove(*fill_);
  table.advance_epoch();
  return refusal;
}

void CacheWriter::mark_as_prefetch() {
  fill_->prefetch = true;
}

ObjectId CacheWriter::id() const {
  return fill_->id;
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

void CacheWriter::append(std::string_view data) {
  Fill& fill = *fill_;
  Spool& spool = *fill.spool;
  spool.append(data);

  const std::uint64_t size = spool.received();
  if (size > core_.max_object_size) cancel(NotStored::too_large);
  if (spool.disk_failed()) cancel(NotStored::disk_failure);
  if (!fill.memory->resize(spool.memory() + fill.metadata->size())) cancel(NotStored::busy);
  if (!not_stored() && size > store::kMaxSmallBody) {
    // A body of unknown length asks for a quarter more each time it outgrows its room.
    if (size > fill.reserved) reserve(std::min(size + size / 4, core_.max_object_size));
    if (spool.is_keeping()) begin_writing();
  }
  if (not_stored()) spool.start_relaying();
}

void CacheWriter::begin_writing() {
  auto writer = core_.store->write(fill_->spool->length());
  if (!writer) return cancel(NotStored::disk_failure);
  if (is_page()) fill_->page_start = fill_->spool->kept();
  fill_->spool->start_writing(std::move(writer));
}

// Room is made while the body arrives, so that the disk budget holds throughout. Nothing waits for
// the policy's answer: a refusal calls the storing off.
void CacheWriter::reserve(std::uint64_t size) {
  auto occasion = eviction::Occasion::restored;
  if (fill_->reserved == 0) {
    const bool shared = fill_->contended || fill_->spool->readers() > 1;
    occasion = shared ? eviction::Occasion::forced : occasion_of(*fill_);
  }
  {
    const auto held = core_.fills.lock(fill_->resource);
    fill_->reserved = size;
  }
  core_.eviction_manager.reserve(fill_, size, occasion);
}

void CacheWriter::cancel(NotStored reason) {
  core_.fills.cancel(fill_->resource, reason,
                     [&](const Fill& fill) { return &fill == fill_.get(); });
}

void CacheWriter::finish(http::Fields trailers) {
  Fill& fill = *fill_;
  if (const store::ObjectPtr object = commit()) {
    make_way_for_variant(core_, fill.id);
    if (!fill.prefetch) core_.prefetches.replaced(fill.id);
    const auto analysis = analyse(core_, object, fill);
    if (fill.reserved > 0) {
      core_.eviction_manager.committed(object, fill.reserved);
    } else {
      fill.memory->resize(object->size + object->metadata.size());
      core_.eviction_manager.staged(object, analysis, std::move(fill.memory), occasion_of(fill));
    }
  } else if (fill.reserved > 0) {
    core_.eviction_manager.removed(fill.id);
  }
  fill.spool->finish(std::move(trailers));
}

// A purge calls fills off under the table's lock before it empties the store. Holding that lock
// here puts the object in the store before the purge, or not at all.
store::ObjectPtr CacheWriter::commit() {
  Fill& fill = *fill_;
  auto writer = fill.spool->finish_writing();
  const Bytes small = writer || not_stored() ? Bytes{} : fill.spool->kept();
  if (!writer && is_page()) fill.page_start = small;

  auto table = core_.fills.lock(fill.resource);
  store::ObjectPtr object;
  if (!not_stored()) {
    object = writer ? core_.store->commit(fill.id, *fill.metadata, std::move(writer))
                    : core_.store->stage(fill.id, *fill.metadata, small);
    if (!object) fill.not_stored = NotStored::disk_failure;
  }
  if (!object) note_refusal(table, fill, *not_stored(), false, core_.clock.now());
  fill.ended = true;
  table.remove(fill);
  table.advance_epoch();
  return object;
}

bool CacheWriter::has_room() {
  if (not_stored()) fill_->spool->start_relaying();
  return fill_->spool->has_room();
}

void CacheWriter::await_room(std::function<void()> done) {
  fill_->spool->await_room(std::move(done));
}

void CacheWriter::stop_waiting_for_disk() {
  if (fill_->spool->is_writing()) cancel(NotStored::disk_failure);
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
