// Finds and cancels running fills, and remembers why URLs were not stored.

#include "fill/fill_table.hpp"

namespace sepia::cache {
namespace {

FillTable::NotStoredRecord& note_slot(FillTable::Shard& shard, ObjectId resource) {
  return shard.notes[(resource >> kVariantBits) / FillTable::kShards % shard.notes.size()];
}

void cancel_if(Fill& fill, http::NotStored reason, const FillTable::Pick& affected) {
  if (!fill.not_stored.load() && affected(fill)) fill.not_stored = reason;
}

}  // namespace

FillTable::Locked::Locked(FillTable& table, ObjectId resource)
    : shard_(table.shard_of(resource)), resource_(resource), lock_(shard_.mutex) {}

void FillTable::Locked::add(const std::shared_ptr<Fill>& fill) {
  shard_.fills.emplace(resource_, fill);
  fill->listed = true;
}

void FillTable::Locked::remove(Fill& fill) {
  if (!std::exchange(fill.listed, false)) return;
  auto entry = shard_.fills.equal_range(resource_).first;
  while (entry->second.get() != &fill) ++entry;
  shard_.fills.erase(entry);
}

FillTable::NotStoredRecord FillTable::Locked::note() const {
  const NotStoredRecord& note = note_slot(shard_, resource_);
  return note.resource == resource_ ? note : NotStoredRecord{};
}

void FillTable::Locked::set_note(NotStoredRecord note) {
  note.resource = resource_;
  NotStoredRecord& slot = note_slot(shard_, resource_);
  if (note.reason || slot.resource == resource_) slot = note;
}

void FillTable::Locked::note_refusal(const Fill& fill, http::NotStored reason, bool is_lasting,
                                     Time now) {
  constexpr Duration kNoWaitingPeriod = std::chrono::minutes(2);
  constexpr Duration kNoBackgroundPeriod = std::chrono::minutes(10);
  if (reason == http::NotStored::duplicate) return;
  NotStoredRecord record = note();
  record.reason = reason;
  if (is_lasting) record.no_waiting_until = now + kNoWaitingPeriod;
  if (fill.background) record.no_background_until = now + kNoBackgroundPeriod;
  set_note(record);
}

void FillTable::cancel(ObjectId id, http::NotStored reason, const Pick& affected) {
  lock(id).for_each([&](const auto& fill) { cancel_if(*fill, reason, affected); });
}

void FillTable::cancel_all(http::NotStored reason, const Pick& affected) {
  for (Shard& shard : shards_) {
    const std::scoped_lock held(shard.mutex);
    for (const auto& [resource, fill] : shard.fills) cancel_if(*fill, reason, affected);
  }
}

bool FillTable::has_reservation(ObjectId id) {
  bool found = false;
  lock(id).for_each([&](const auto& fill) {
    found = found || (fill->id == id && fill->reserved > 0 && fill->is_storing());
  });
  return found;
}

void FillTable::report(Stats& stats) {
  for (Shard& shard : shards_) {
    const std::scoped_lock held(shard.mutex);
    stats.fills += shard.fills.size();
    for (const auto& [resource, fill] : shard.fills) {
      const std::size_t own = fill->phase == Fill::Phase::streaming && !fill->background ? 1 : 0;
      stats.followers += std::max(fill->spool->readers(), own) - own;
    }
  }
}

}  // namespace sepia::cache
