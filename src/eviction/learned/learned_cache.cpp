// Admission and sampled eviction for the `sepia` policy. Predictor supplies each object's value.

#include "learned/learned_cache.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "learned/predictor.hpp"

namespace sepia::eviction {
namespace {

// For each victim, this many objects are drawn, evenly from the partitions that compete for the
// room.
constexpr std::uint32_t kSampleSize = 20;
// The runners-up of one draw stay in the eviction pool for the next, which makes a small sample
// nearly as good as a large one.
constexpr std::size_t kRunnersUp = 8;

// With automatic shares, the partitions serve only to stratify the sample: the few large objects
// that hold most of the bytes are drawn as often as the many small ones. The shares then drift
// until every partition's least valuable bytes are worth the same.
class LearnedCache final : public Policy {
 public:
  LearnedCache(const Options& options, const PartitionLayout& layout)
      : layout_(layout),
        predictor_(options),
        random_(~options.seed),
        partitions_(layout.count()),
        pools_(layout.fixed() ? layout.count() : 1) {}

  void hit(ObjectId id, Effort effort) override {
    const Slot slot = find_stored(id);
    if (slot == kNoSlot) return;
    layout_.count_hit(predictor_[slot].partition);
    predictor_.hit(slot, cost_of(slot).size, effort);
  }

  Admission admit(const Candidate& candidate, Occasion occasion,
                  std::vector<ObjectId>& victims) override {
    if (!layout_.can_hold(candidate) || !layout_.can_hold(candidate.when_complete())) {
      remove(candidate.id);
      return Admission::too_large;
    }
    const Slot slot = predictor_.record_candidate(candidate, occasion);
    if (predictor_[slot].stored()) erase_entry(slot);

    const EntryCost cost = EntryCost::of(candidate);
    const std::size_t partition = layout_.partition_of(cost.size);
    const bool may_refuse =
        occasion == Occasion::miss || occasion == Occasion::prefetch || occasion == Occasion::grown;
    const bool is_judged_ahead =
        may_refuse && candidate.final_size != 0 && candidate.final_size != candidate.size;
    if ((is_judged_ahead && !is_worth_room(slot, EntryCost::of(candidate.when_complete()))) ||
        !make_room(slot, cost, partition, may_refuse && !is_judged_ahead, victims)) {
      predictor_.mark_not_stored(slot);
      return Admission::not_worth_it;
    }
    ChunkedArray<Entry>& entries = partitions_[partition].entries;
    predictor_.mark_stored(slot, partition, entries.size());
    entries.push_back({cost, slot});
    layout_.add(partition, cost.charge());
    return Admission::admitted;
  }

  void remove(ObjectId id) override {
    const Slot slot = find_stored(id);
    if (slot == kNoSlot) return;
    erase_entry(slot);
    predictor_.mark_not_stored(slot);
  }

  bool contains(ObjectId id) const override { return find_stored(id) != kNoSlot; }

  // The summary of a page that was refused still gives credit to the objects that it links to and
  // embeds.
  void describe(ObjectId id, const Page& page) override {
    const Slot slot = predictor_.find(id);
    if (slot != kNoSlot) predictor_.describe(slot, page);
  }

  void set_time(std::uint32_t now) override { predictor_.set_time(now); }
  bool uses_pages() const override { return predictor_.uses_pages(); }
  std::vector<PartitionStats> partitions() const override { return layout_.stats(); }

  std::optional<Explanation> explain(ObjectId id) const override {
    const Slot slot = predictor_.find(id);
    if (slot == kNoSlot) return std::nullopt;
    return predictor_.explain(slot, predictor_[slot].stored() ? &cost_of(slot) : nullptr);
  }

  std::string save() const override { return predictor_.save(); }
  bool load(std::string_view saved) override {
    const auto is_empty = [](const Partition& partition) { return partition.entries.empty(); };
    if (!std::ranges::all_of(partitions_, is_empty) || !predictor_.load(saved)) return false;
    for (EvictionPool& pool : pools_) pool.clear();
    return true;
  }

 private:
  // A stored object. ObjectRecord::partition and ::position lead back to it.
  struct Entry {
    EntryCost cost;
    Slot record = kNoSlot;
  };
  struct Partition {
    ChunkedArray<Entry> entries;
    // While make_room() runs, the last this many entries are the victims selected so far.
    std::uint32_t selected = 0;

    std::uint32_t eligible() const { return entries.size() - selected; }
  };
  struct PoolItem {
    float value;
    Slot record;

    bool operator<(const PoolItem& other) const {
      return std::tie(value, record) < std::tie(other.value, other.record);
    }
  };
  // The best eviction candidates seen so far, least valuable first. Its values and their order go
  // stale between calls of make_room().
  using EvictionPool = std::vector<PoolItem>;

  Slot find_stored(ObjectId id) const {
    const Slot slot = predictor_.find(id);
    return slot != kNoSlot && predictor_[slot].stored() ? slot : kNoSlot;
  }
  const EntryCost& cost_of(Slot slot) const {
    const ObjectRecord& record = predictor_[slot];
    return partitions_[record.partition].entries[record.position].cost;
  }

  // Swaps an object's entry with the one at `position` in its partition.
  void move_to(Slot slot, std::uint32_t position) {
    const std::size_t partition = predictor_[slot].partition;
    const std::uint32_t from = predictor_[slot].position;
    ChunkedArray<Entry>& entries = partitions_[partition].entries;
    std::swap(entries[from], entries[position]);
    predictor_.mark_stored(entries[from].record, partition, from);
    predictor_.mark_stored(slot, partition, position);
  }

  // Erases an object's entry and frees its bytes. The caller must then call the predictor's
  // mark_stored() or mark_not_stored().
  void erase_entry(Slot slot) {
    const std::size_t partition = predictor_[slot].partition;
    ChunkedArray<Entry>& entries = partitions_[partition].entries;
    move_to(slot, entries.size() - 1);
    layout_.subtract(partition, entries.back().cost.charge());
    entries.pop_back();
  }

  // Evicts enough for the incoming object. Returns false, and evicts nothing, if it is refused.
  bool make_room(Slot newcomer, const EntryCost& cost, std::size_t partition, bool may_refuse,
                 std::vector<ObjectId>& victims) {
    if (layout_.room(partition) >= cost.charge()) return true;
    const float value = predictor_.value(newcomer, cost);
    if (!plan_room(newcomer, cost, partition, may_refuse ? value : HUGE_VAL)) return false;

    for (const Slot victim : selected_) {
      victims.push_back(predictor_[victim].id);
      layout_.count_eviction(predictor_[victim].partition);
      erase_entry(victim);
      predictor_.mark_not_stored(victim);
    }
    // Most new objects are never requested again, so this one starts in the eviction pool.
    pool_for(partition).push_back({value, newcomer});
    return true;
  }

  // What make_room() would decide. It evicts nothing.
  bool is_worth_room(Slot newcomer, const EntryCost& cost) {
    const std::size_t partition = layout_.partition_of(cost.size);
    return layout_.room(partition) >= cost.charge() ||
           plan_room(newcomer, cost, partition, predictor_.value(newcomer, cost));
  }

  // Runs select_victims() for an object that does not fit in the free room.
  bool plan_room(Slot newcomer, const EntryCost& cost, std::size_t partition, double limit) {
    EvictionPool& pool = pool_for(partition);
    refresh(pool, newcomer, partition);
    const bool found =
        select_victims(pool, partition, cost.charge() - layout_.room(partition), limit);
    for (Partition& each : partitions_) each.selected = 0;
    return found;
  }

  EvictionPool& pool_for(std::size_t partition) { return pools_[layout_.fixed() ? partition : 0]; }

  // Selects victims for `need` bytes into selected_. Returns false as soon as it is clear that
  // those bytes are worth more than `limit` each, on average.
  bool select_victims(EvictionPool& pool, std::size_t partition, std::uint64_t need, double limit) {
    double budget = limit * static_cast<double>(need);
    selected_.clear();
    while (need > 0) {
      refill(pool, partition);
      const auto [value, victim] = pool.front();
      if (value * static_cast<double>(need) > budget) return false;
      pool.erase(pool.begin());

      const std::uint64_t freed = std::min(need, cost_of(victim).charge());
      budget -= value * static_cast<double>(freed);
      need -= freed;
      Partition& victim_partition = partitions_[predictor_[victim].partition];
      move_to(victim, victim_partition.eligible() - 1);
      ++victim_partition.selected;
      selected_.push_back(victim);
    }
    return true;
  }

  bool competes(std::size_t partition, std::size_t with) const {
    return !layout_.fixed() || partition == with;
  }

  void refresh(EvictionPool& pool, Slot newcomer, std::size_t partition) const {
    std::erase_if(pool, [&](const PoolItem& item) {
      const ObjectRecord& record = predictor_[item.record];
      return item.record == newcomer || !record.stored() || !competes(record.partition, partition);
    });
    for (PoolItem& item : pool) {
      item.value = predictor_.value(item.record, cost_of(item.record));
    }
    std::sort(pool.begin(), pool.end());
  }

  // Draws a new sample and merges it into the pool, which keeps the least valuable objects.
  void refill(EvictionPool& pool, std::size_t partition) {
    sample(partition);
    for (const Entry* entry : sample_) predictor_.prefetch_record(entry->record);
    for (const Entry* entry : sample_) predictor_.prefetch_signals(entry->record);
    for (const Entry* entry : sample_) {
      if (std::ranges::count(pool, entry->record, &PoolItem::record) > 0) continue;
      const PoolItem item{predictor_.value(entry->record, entry->cost), entry->record};
      if (pool.size() > kRunnersUp && pool.back() < item) continue;
      if (pool.size() > kRunnersUp) pool.pop_back();
      pool.push_back(item);
      sort_last(pool);
    }
  }

  // Sorts a list that is in order but for its last entry.
  static void sort_last(EvictionPool& list) {
    for (std::size_t i = list.size() - 1; i > 0 && list[i] < list[i - 1]; --i) {
      std::swap(list[i], list[i - 1]);
    }
  }

  // Fills sample_. A partition with no more objects than its quota contributes all of them.
  void sample(std::size_t partition) {
    const auto size_of = [&](std::size_t i) {
      return competes(i, partition) ? partitions_[i].eligible() : 0;
    };
    std::uint32_t occupied = 0;
    for (std::size_t i = 0; i < partitions_.size(); ++i) occupied += size_of(i) > 0 ? 1 : 0;
    const std::uint32_t quota = (kSampleSize + occupied - 1) / occupied;

    sample_.clear();
    for (std::size_t i = 0; i < partitions_.size(); ++i) {
      const std::uint32_t size = size_of(i);
      for (std::uint32_t drawn = 0; drawn < std::min(size, quota); ++drawn) {
        sample_.push_back(&partitions_[i].entries[size <= quota ? drawn : random_.below(size)]);
        __builtin_prefetch(&sample_.back()->record);
      }
    }
  }

  PartitionLayout layout_;
  Predictor predictor_;
  Random random_;
  std::vector<Partition> partitions_;
  // One for each partition under fixed shares, otherwise one in all.
  std::vector<EvictionPool> pools_;
  std::vector<const Entry*> sample_;
  std::vector<Slot> selected_;
};

}  // namespace

std::unique_ptr<Policy> make_learned_cache(const Options& options, const PartitionLayout& layout) {
  return std::make_unique<LearnedCache>(options, layout);
}

}  // namespace sepia::eviction
