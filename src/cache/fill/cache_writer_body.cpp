// The part of CacheWriter that handles a body: passing it to the store at the disk's pace,
// reserving room for it as it grows, and committing it.

#include <algorithm>

#include "sepia/cache/cache_writer.hpp"

#include "core.hpp"
#include "fill/duplicate_fills.hpp"
#include "fill/page_analysis.hpp"
#include "parts/slice.hpp"

namespace sepia::cache {
namespace {

eviction::Occasion occasion_of(const Fill& fill) {
  const bool unasked = fill.prefetch && fill.spool->readers() == 0;
  if (fill.part && fill.spool->readers() > 1) return eviction::Occasion::forced;
  return unasked ? eviction::Occasion::prefetch : eviction::Occasion::miss;
}

// Returns false if `fill` has to wait for its turn.
bool take_turn(Fill& fill) {
  if (fill.place->take_turn()) return true;
  fill.wait = Fill::Wait::turn;
  return false;
}

// A client should not wait for a small object because large ones keep the disk busy. The store
// holds some beyond its backlog, so they wait only if they are themselves arriving too fast.
bool may_pass_backlog(Core& core, std::uint64_t size) {
  constexpr std::uint64_t kAllowance = 8 * kMiB;
  const std::uint64_t before = core.bytes_past_backlog.fetch_add(size + 1);
  if (before == 0) core.store->when_backlog_clears([&core] { core.bytes_past_backlog = 0; });
  return before < kAllowance;
}

}  // namespace

void CacheWriter::append(std::string_view data) {
  Spool& spool = *fill_->spool;
  spool.append(data);
  if (fill_->digest && !not_stored()) fill_->digest->add(data);
  const std::uint64_t size = spool.received();
  if (size > core_.max_object_size) cancel(http::NotStored::too_large);
  if (not_stored()) return;
  if (size > std::max<std::uint64_t>(fill_->reserved, store::kMaxSmallBody)) reserve_room();
  if (spool.is_writing() || spool.length().value_or(size) <= store::kMaxSmallBody) return;
  if (auto writer = core_.store->write(spool.length())) {
    spool.start_writing(std::move(writer));
    fill_->needs_turn = true;
  } else {
    cancel(http::NotStored::disk_failure);
  }
}

// Room is made a step ahead of the bytes, so that the disk budget holds, and so that a download
// that is cancelled has evicted no more than it received. Nothing waits for the policy's answer: a
// refusal cancels the storing.
void CacheWriter::reserve_room() {
  using eviction::Occasion;
  Fill& fill = *fill_;
  const std::uint64_t received = fill.spool->received();
  const std::optional<std::uint64_t> length = fill.spool->length();
  const std::uint64_t step = std::max<std::uint64_t>(store::kChunkSize, received / 32);
  const std::uint64_t size = std::min(received + step, length.value_or(core_.max_object_size));

  fill.forced = fill.forced || fill.contended || fill.spool->readers() > 1;
  // A body of known length is judged once, on that length. Any other is judged again at each step.
  Occasion occasion = length || fill.forced ? Occasion::resized : Occasion::grown;
  if (fill.reserved == 0) occasion = fill.forced ? Occasion::forced : occasion_of(fill);
  {
    const auto held = core_.fills.lock(fill.resource);
    fill.reserved = size;
  }
  core_.eviction_manager.reserve(fill_, {size, length.value_or(size), occasion});
}

std::size_t CacheWriter::next_read_size() const {
  return store::kChunkSize - fill_->spool->received() % store::kChunkSize;
}

bool CacheWriter::flush(bool is_complete) {
  Fill& fill = *fill_;
  Spool& spool = *fill.spool;
  spool.resume_clock();
  // A fill that has joined the queue does nothing else until it has taken its turn.
  const bool has_turn = fill.wait == Fill::Wait::turn;
  if (has_turn && !not_stored() && !take_turn(fill)) return false;
  fill.wait = Fill::Wait::spool;
  if (has_turn) {
    fill.needs_turn = false;
    ++core_.fill_resources.disk_progress;
  }

  if (spool.disk_failed()) cancel(http::NotStored::disk_failure);
  if (not_stored()) {
    fill.place->leave();
    spool.start_relaying();
    return is_complete || spool.is_ready();
  }
  while (spool.has_chunk(is_complete)) {
    if (!spool.is_ready() || spool.disk_failed() || !spool.assemble()) return false;
    spool.write_chunk();
    fill.needs_turn = true;
  }
  if (is_complete) return spool.is_writing() || flush_small_body(has_turn);
  if (!spool.is_ready()) return false;

  const bool spills = spool.should_spill();
  if ((fill.needs_turn || (spills && !has_turn)) && !take_turn(fill)) return false;
  fill.needs_turn = false;
  if (spills) spool.spill();
  return spool.is_ready();
}

bool CacheWriter::flush_small_body(bool has_turn) {
  Fill& fill = *fill_;
  Spool& spool = *fill.spool;
  if (!spool.is_ready()) return false;
  if (core_.fill_resources.staged_memory.is_over_limit()) {
    fill.wait = Fill::Wait::eviction_policy;
    return false;
  }
  const bool may_pass =
      has_turn || !core_.store->is_backlogged() || may_pass_backlog(core_, spool.received());
  return (may_pass || take_turn(fill)) && spool.assemble();
}

void CacheWriter::await_flush(std::function<void()> done) {
  fill_->spool->pause_clock();
  fill_->disk_progress_seen = core_.fill_resources.disk_progress;
  switch (fill_->wait) {
    case Fill::Wait::spool:
      return fill_->spool->await_ready(std::move(done));
    case Fill::Wait::turn:
      return fill_->place->await_turn(std::move(done));
    case Fill::Wait::eviction_policy:
      return core_.eviction_manager.when_caught_up(std::move(done));
  }
}

void CacheWriter::stop_waiting_for_disk() {
  if (fill_->wait == Fill::Wait::eviction_policy) return cancel(http::NotStored::busy);
  if (fill_->disk_progress_seen == core_.fill_resources.disk_progress)
    cancel(http::NotStored::disk_failure);
}

void CacheWriter::cancel(http::NotStored reason) {
  if (not_stored()) return;
  if (reason == http::NotStored::disk_failure || reason == http::NotStored::busy)
    core_.count_dropped_fill();
  core_.fills.cancel(fill_->resource, reason,
                     [&](const Fill& fill) { return &fill == fill_.get(); });
}

void CacheWriter::finish(http::Fields trailers) {
  Fill& fill = *fill_;
  if (fill.digest && !not_stored() && !fill.digest->matches())
    cancel(http::NotStored::wrong_digest);
  const bool is_staged = !fill.spool->is_writing();
  if (const store::ObjectPtr object = commit()) {
    if (fill.part) {
      tidy_slice(core_, fill.id);
    } else {
      core_.make_way_for_variant(fill.id);
    }
    if (!fill.prefetch) core_.prefetches.replaced(fill.id);
    const auto analysis =
        is_page() && !fill.is_incomplete ? analyse_page(core_, object, fill) : nullptr;
    if (!is_staged) {
      core_.eviction_manager.committed(object);
    } else {
      auto memory = std::make_shared<MemoryAccount::Charge>(core_.fill_resources.staged_memory);
      memory->resize(object->size + object->metadata.size());
      core_.eviction_manager.staged(object, analysis, std::move(memory), occasion_of(fill));
    }
  } else if (fill.reserved > 0) {
    core_.eviction_manager.removed(fill.id);
  }
  if (fill.is_incomplete) return fill.spool->cut();
  fill.spool->finish(std::move(trailers));
}

// A purge cancels fills under the table's lock before it empties the store. Holding that lock here
// puts the object in the store before the purge, or not at all.
store::ObjectPtr CacheWriter::commit() {
  Fill& fill = *fill_;
  auto writer = fill.spool->take_writer();
  const Bytes small = writer || not_stored() ? Bytes{} : fill.spool->small_body();

  auto table = core_.fills.lock(fill.resource);
  store::ObjectPtr object;
  if (!not_stored()) {
    const store::ObjectPtr replaced = core_.store->find_one(fill.id);
    const std::string& metadata =
        fill.partial_metadata.empty() ? *fill.metadata : fill.partial_metadata;
    object = writer ? core_.store->commit(fill.id, metadata, std::move(writer))
                    : core_.store->stage(fill.id, metadata, small);
    if (object && replaced) core_.remove_parts_later(*replaced, object.get());
    if (!object) {
      fill.not_stored = http::NotStored::disk_failure;
      core_.count_dropped_fill();
    }
  }
  if (!object) table.note_refusal(fill, *not_stored(), false, core_.clock.now());
  fill.ended = true;
  table.remove(fill);
  table.advance_epoch();
  table.for_each([&](const std::shared_ptr<Fill>& other) {
    if (object && !fill.is_incomplete && other->id == fill.id &&
        other->phase == Fill::Phase::streaming)
      other->replacement = object;
  });
  return object;
}

bool CacheWriter::hand_over_readers(bool is_origin_silent) {
  store::ObjectPtr replacement;
  if (is_origin_silent) {
    const auto held = core_.fills.lock(fill_->resource);
    replacement = std::move(fill_->replacement);
  }
  const Continuation continuation = replacement && not_stored()
                                        ? continuation_of(*fill_, *replacement)
                                        : Continuation::impossible;
  if (continuation != Continuation::impossible) {
    fill_->spool->continue_in(replacement, continuation == Continuation::if_bytes_match);
  }
  return fill_->spool->is_complete();
}

}  // namespace sepia::cache
