// Admission, eviction and automatic shares in PART's size-partitioned cache.

#include "part/partitioned_cache.hpp"

#include <algorithm>
#include <cmath>

namespace sepia::eviction {
namespace {

// Each partition's demand is halved after this many requests for each stored object.
constexpr std::uint64_t kDemandHalfLife = 8;
constexpr std::uint64_t kMinDemandHalfLife = 4096;

double request_weight(Objective objective, std::uint64_t size) {
  if (objective == Objective::hits) return 1;
  const auto bytes = static_cast<double>(std::max<std::uint64_t>(size, 1));
  return objective == Objective::bytes ? bytes : std::sqrt(bytes);
}

}  // namespace

PartitionedCache::PartitionedCache(PartitionLayout layout, Objective objective)
    : layout_(std::move(layout)), objective_(objective), demand_(layout_.count()) {}

void PartitionedCache::hit(ObjectId id, Effort effort) {
  const Slot slot = stored_.find(id);
  if (slot == kNoSlot) return;
  StoredObject& object = stored_[slot];
  object.last_use = ++events_;
  layout_.count_hit(object.partition);
  record_demand(object.partition, object.size);
  for (const auto& observer : observers_) observer->on_hit(slot, effort);
  orders_[object.partition]->touch(slot);
}

Admission PartitionedCache::admit(const Candidate& candidate, Occasion occasion,
                                  std::vector<ObjectId>& victims) {
  remove(candidate.id);
  if (!layout_.can_hold(candidate) || !layout_.can_hold(candidate.when_complete()))
    return Admission::too_large;

  const Slot slot = stored_.insert(candidate.id);
  StoredObject& object = stored_[slot];
  object.size = candidate.size;
  object.overhead = candidate.overhead;
  object.partition = layout_.partition_of(candidate.size);
  object.last_use = ++events_;
  // An object restored at start counts as demand too, in place of the requests that first stored
  // it.
  if (occasion != Occasion::resized && occasion != Occasion::grown) {
    const std::uint64_t size = candidate.when_complete().size;
    record_demand(layout_.partition_of(size), size);
  }

  for (const auto& observer : observers_) observer->before_insert(slot, candidate, occasion);
  make_room(slot, victims);
  layout_.add(object.partition, object.charge());
  orders_[object.partition]->insert(slot);
  for (const auto& observer : observers_) observer->after_insert(slot, occasion);
  return Admission::admitted;
}

void PartitionedCache::make_room(Slot newcomer, std::vector<ObjectId>& victims) {
  const StoredObject& object = stored_[newcomer];
  scratch_.clear();
  while (layout_.room(object.partition) < object.charge()) {
    const std::size_t source = partition_to_evict_from(object);
    const Slot victim = orders_[source]->evict(newcomer);
    layout_.subtract(source, stored_[victim].charge());
    layout_.count_eviction(source);
    victims.push_back(stored_[victim].id);
    scratch_.push_back(victim);
  }
  for (const Slot victim : scratch_) discard(victim);
}

std::size_t PartitionedCache::partition_to_evict_from(const StoredObject& newcomer) const {
  if (layout_.fixed()) return newcomer.partition;
  std::size_t source = 0;
  double least = HUGE_VAL;
  for (std::size_t i = 0; i < layout_.count(); ++i) {
    const std::uint64_t bytes = layout_.stats()[i].bytes;
    if (bytes == 0) continue;
    const std::uint64_t arriving = i == newcomer.partition ? newcomer.charge() : 0;
    const double demand_per_byte =
        demand_[i] / (static_cast<double>(bytes) + static_cast<double>(arriving));
    if (demand_per_byte < least) {
      least = demand_per_byte;
      source = i;
    }
  }
  return source;
}

void PartitionedCache::record_demand(std::size_t partition, std::uint64_t size) {
  if (layout_.fixed()) return;
  demand_[partition] += request_weight(objective_, size);
  if (++requests_since_decay_ < std::max(kMinDemandHalfLife, kDemandHalfLife * stored_.size())) {
    return;
  }
  requests_since_decay_ = 0;
  for (double& demand : demand_) demand /= 2;
}

void PartitionedCache::remove(ObjectId id) {
  const Slot slot = stored_.find(id);
  if (slot == kNoSlot) return;
  const StoredObject& object = stored_[slot];
  orders_[object.partition]->erase(slot);
  layout_.subtract(object.partition, object.charge());
  discard(slot);
}

void PartitionedCache::discard(Slot slot) {
  for (const auto& observer : observers_) observer->on_remove(slot);
  stored_.erase(slot);
}

void PartitionedCache::describe(ObjectId id, const Page& page) {
  const Slot slot = stored_.find(id);
  if (slot == kNoSlot) return;
  scratch_.clear();
  for (const auto& observer : observers_) observer->on_summary(slot, page, scratch_);
  for (const Slot changed : scratch_) orders_[stored_[changed].partition]->rerank(changed);
}

void PartitionedCache::set_time(std::uint32_t now) {
  for (const auto& observer : observers_) observer->set_time(now);
}

std::optional<Explanation> PartitionedCache::explain(ObjectId id) const {
  const Slot slot = stored_.find(id);
  if (slot == kNoSlot) return std::nullopt;
  return orders_[stored_[slot].partition]->explain(slot);
}

std::string PartitionedCache::save() const {
  for (const auto& observer : observers_) {
    if (std::string saved = observer->save(); !saved.empty()) return saved;
  }
  return {};
}

bool PartitionedCache::load(std::string_view saved) {
  return std::ranges::any_of(observers_,
                             [&](const auto& observer) { return observer->load(saved); });
}

}  // namespace sepia::eviction
