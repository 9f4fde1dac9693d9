// Turns the cache's events into calls on the eviction policy, and removes the victims that it
// names.

#include "eviction/eviction_manager.hpp"

#include <algorithm>

namespace sepia::cache {
namespace {

using eviction::Occasion;
using SteadyTime = EventQueue::Steady;

constexpr std::string_view kPolicyState = "policy";
constexpr auto kSaveInterval = std::chrono::minutes(15);
// How long the decision on a page waits for its summary.
constexpr auto kSummaryWait = std::chrono::milliseconds(250);
// Hits past this rate still count, but the policy does not train on them.
constexpr double kTrainedHitsPerSecond = 5000;
constexpr double kTrainedHitsBurst = 50'000;

std::uint32_t policy_time(Time time) {
  const auto seconds = std::chrono::floor<http::Seconds>(time).time_since_epoch().count();
  return static_cast<std::uint32_t>(std::clamp<std::int64_t>(seconds, 1, UINT32_MAX));
}

std::uint32_t useless_after(const ResponseMeta& response) {
  if (response.validators.any()) return 0;
  const http::Freshness& freshness = response.freshness;
  return policy_time(freshness.born + freshness.lifetime + freshness.stale_while_revalidate);
}

}  // namespace

bool is_current(store::Store& store, const store::Object& object) {
  std::vector<store::Variant> entries;
  store.find(resource_of(object.id), entries);
  const auto entry = std::ranges::find(entries, object.id, &store::Variant::id);
  return entry != entries.end() && (!entry->object || entry->object->body == object.body);
}

EvictionManager::EvictionManager(const Options& options, const Clock& clock, store::Store& store,
                                 FillTable& fills)
    : clock_(clock),
      store_(store),
      fills_(fills),
      ids_(store.hash_seed()),
      policy_(eviction::make_policy(options.eviction, store.capacity())),
      events_({.hit = [this](ObjectId id) { on_hit(id); }, .tick = [this] { tick(); }}) {}

void EvictionManager::start() {
  events_.push_urgent([this] {
    if (const auto saved = store_.load_state(kPolicyState)) policy_->load(*saved);
  });
  const auto restored = [this](const store::Record& found) {
    events_.push_when_room([this, id = found.id, size = found.size,
                            metadata = std::string(found.metadata),
                            record = PageRecord::decode(found.annotation)] {
      if (policy_->contains(id) || !store_.contains(id)) return;
      if (record) topics_.describe(id, record->top_words);
      admit(id, metadata, size, record ? &*record : nullptr, Occasion::restored);
    });
  };
  store_.start({.restored = restored,
                .loaded = [this] { index_loaded_.set_value(); },
                .lost = [this](ObjectId id) { removed(id); }});
}

void EvictionManager::stop() {
  events_.push({[this] { save_policy(); }});
  events_.stop();
}

void EvictionManager::staged(store::ObjectPtr object, const std::shared_ptr<Analysis>& analysis,
                             std::shared_ptr<MemoryAccount::Charge> memory, Occasion occasion) {
  EventQueue::Job job{[this, object = std::move(object), analysis, memory = std::move(memory),
                       occasion] { decide(*object, analysis.get(), occasion); }};
  if (analysis) {
    job.ready = {analysis, &analysis->done};
    job.deadline = SteadyTime::now() + kSummaryWait;
  }
  events_.push(std::move(job));
}

void EvictionManager::decide(const store::Object& object, Analysis* analysis, Occasion occasion) {
  if (!is_current(store_, object)) return;
  old_versions_.erase(object.id);
  // A download of the whole holds the policy's entry for this id, and will take this object's
  // place.
  if (fills_.has_reservation(object.id)) {
    old_versions_[object.id] = {object.size, object.metadata};
    store_.persist(object);
    return;
  }
  const bool has_page = analysis != nullptr && analysis->done && analysis->record;
  if (has_page) analysis->used_for_admission = true;
  if (admit(object.id, object.metadata, object.size, has_page ? &*analysis->record : nullptr,
            occasion)) {
    store_.persist(object);
  }
}

void EvictionManager::reserve(std::shared_ptr<const Fill> fill, Reservation reservation) {
  events_.push_urgent(
      [this, fill = std::move(fill), reservation] { make_room(*fill, reservation); });
}

void EvictionManager::make_room(const Fill& fill, Reservation reservation) {
  const bool is_first =
      reservation.occasion != Occasion::resized && reservation.occasion != Occasion::grown;
  if (is_first) note_old_version(fill);
  std::uint64_t size = reservation.size;
  {
    const auto held = fills_.lock(fill.resource);
    if (!fill.is_storing()) return;
    // Once the fill has left the table, its object has taken the old version's place in the store.
    if (!fill.listed) old_versions_.erase(fill.id);
    if (const auto old = old_versions_.find(fill.id); old != old_versions_.end()) {
      const std::uint64_t extra = charge_for(old->second, reservation.size);
      if (extra + reservation.size <= store_.capacity() / 10 * 9) {
        size += extra;
      } else {
        store_.remove(fill.id);
        old_versions_.erase(old);
      }
    }
  }
  admit(fill.id, *fill.metadata, size, nullptr, reservation.occasion, reservation.final_size);
}

// What to charge for an old version beside `arrived` bytes of the new one. Some of the overlap goes
// uncharged, into the room that the disk budget has beyond the capacity. So a refresh usually
// evicts nothing.
std::uint64_t EvictionManager::charge_for(OldVersion& old, std::uint64_t arrived) {
  old.uncharged = 0;
  std::uint64_t spare = store_.capacity() / 10 + 4 * kMiB;
  for (const auto& [id, other] : old_versions_) spare -= other.uncharged;
  old.uncharged = std::min({old.size, arrived, spare});
  return old.size - old.uncharged;
}

// This may wait for the disk, but rarely does: the request has just looked the object up.
void EvictionManager::note_old_version(const Fill& fill) {
  if (!store_.contains(fill.id)) return;
  const auto promise = std::make_shared<std::promise<store::ObjectPtr>>();
  auto loaded = promise->get_future();
  store_.load(fill.id,
              [promise](store::ObjectPtr object) { promise->set_value(std::move(object)); });
  const store::ObjectPtr old = loaded.get();

  const auto held = fills_.lock(fill.resource);
  if (!fill.is_storing() || !fill.listed) return;
  if (old) {
    old_versions_[fill.id] = {old->size, old->metadata};
  } else {
    store_.remove(fill.id);
  }
}

void EvictionManager::committed(store::ObjectPtr object) {
  events_.push({[this, object = std::move(object)] {
    if (!is_current(store_, *object) || fills_.has_reservation(object->id)) return;
    old_versions_.erase(object->id);
    admit(object->id, object->metadata, object->size, nullptr, Occasion::resized);
  }});
}

void EvictionManager::removed(ObjectId id) {
  events_.push({[this, id] {
    const bool is_stored = store_.contains(id);
    if (!is_stored) old_versions_.erase(id);
    if (fills_.has_reservation(id)) return;
    if (!is_stored) return policy_->remove(id);
    if (const auto old = old_versions_.extract(id)) {
      admit(id, old.mapped().metadata, old.mapped().size, nullptr, Occasion::resized);
    }
  }});
}

std::shared_ptr<Analysis> EvictionManager::expect_summary() {
  ++analyses_;
  return std::make_shared<Analysis>();
}

void EvictionManager::summarised(store::ObjectPtr object, std::shared_ptr<Analysis> analysis,
                                 const std::optional<semantics::Summary>& summary) {
  if (summary) {
    PageRecord& record = analysis->record.emplace(PageRecord::from(*summary, ids_));
    std::string annotation = record.encode();
    record.stored_size = annotation.size();
    store_.annotate(*object, std::move(annotation));
  }
  analysis->done = true;
  if (summary) {
    events_.push({[this, object = std::move(object), analysis = std::move(analysis)] {
      topics_.describe(object->id, analysis->record->top_words);
      topics_.requested(object->id, now_);
      if (analysis->used_for_admission) return;
      policy_->describe(object->id, analysis->record->page);
      // The summary takes disk space too, which has yet to be charged.
      if (policy_->contains(object->id) && is_current(store_, *object)) {
        admit(object->id, object->metadata, object->size, &*analysis->record, Occasion::resized);
      }
    }});
  }
  events_.poke();
  --analyses_;
}

bool EvictionManager::admit(ObjectId id, std::string_view metadata, std::uint64_t size,
                            const PageRecord* page, Occasion occasion, std::uint64_t final_size) {
  const auto response = ResponseMeta::decode(metadata);
  if (!response) {
    store_.remove(id);
    return false;
  }
  const std::size_t record_size = metadata.size() + (page != nullptr ? page->stored_size : 0);
  victims_.clear();
  const auto admission = policy_->admit({.id = id,
                                         .size = size,
                                         .overhead = store_.overhead(record_size),
                                         .url = response->key,
                                         .page = page != nullptr ? &page->page : nullptr,
                                         .useless_after = useless_after(*response),
                                         .final_size = final_size},
                                        occasion, victims_);
  for (const ObjectId victim : victims_) drop(victim);

  const bool admitted = admission == eviction::Admission::admitted;
  const bool is_decision = occasion == Occasion::grown
                               ? !admitted
                               : occasion != Occasion::restored && occasion != Occasion::resized;
  if (is_decision) {
    ++(admitted ? admitted_ : refused_);
    changed_ = true;
  }
  if (!admitted) {
    drop(id);
    auto table = fills_.lock(id);
    FillTable::NotStoredRecord note = table.note();
    note.reason = admission == eviction::Admission::too_large ? http::NotStored::too_large
                                                              : http::NotStored::not_admitted;
    table.set_note(note);
  }
  return admitted;
}

// The fill is cancelled first, so that one which commits meanwhile is removed from the store.
void EvictionManager::drop(ObjectId id) {
  fills_.cancel(id, http::NotStored::not_admitted,
                [id](const Fill& fill) { return fill.id == id && fill.reserved > 0; });
  store_.remove(id);
  old_versions_.erase(id);
}

void EvictionManager::on_hit(ObjectId id) {
  const bool trains = training_budget_ >= 1;
  if (trains) {
    training_budget_ -= 1;
    topics_.requested(id, now_);
  }
  policy_->hit(id, trains ? eviction::Effort::full : eviction::Effort::bookkeeping_only);
  changed_ = true;
}

void EvictionManager::tick() {
  now_ = clock_.now();
  policy_->set_time(policy_time(now_));
  const auto now = SteadyTime::now();
  const std::chrono::duration<double> passed = now - std::exchange(ticked_, now);
  training_budget_ =
      std::min(training_budget_ + passed.count() * kTrainedHitsPerSecond, kTrainedHitsBurst);
  if (now - saved_ > kSaveInterval) save_policy();
}

void EvictionManager::save_policy() {
  saved_ = SteadyTime::now();
  if (!std::exchange(changed_, false)) return;
  if (const std::string state = policy_->save(); !state.empty()) {
    store_.save_state(kPolicyState, state);
  }
}

void EvictionManager::ask(const std::function<void()>& question) {
  const auto task = std::make_shared<std::packaged_task<void()>>(question);
  auto answered = task->get_future();
  events_.push_urgent([task] { (*task)(); });
  answered.get();
}

std::optional<eviction::Explanation> EvictionManager::explain(ObjectId id) {
  std::optional<eviction::Explanation> explanation;
  ask([&] { explanation = policy_->explain(id); });
  return explanation;
}

void EvictionManager::report(Stats& stats) {
  // An analysis queues its job before it stops counting, so in this order none is missed.
  stats.pending = analyses_;
  stats.pending += events_.backlog();
  stats.dropped_hit_events = events_.dropped_hits();
  ask([&] {
    stats.partitions = policy_->partitions();
    stats.topics = topics_.hottest(now_);
    stats.admitted = admitted_;
    stats.refused = refused_;
  });
}

void EvictionManager::drain() {
  when_index_loaded_.wait();
  const auto reached = std::make_shared<std::promise<void>>();
  auto when_reached = reached->get_future();
  events_.push({[reached] { reached->set_value(); }});
  when_reached.wait();
}

}  // namespace sepia::cache
