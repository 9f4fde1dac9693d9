#pragma once

// Connects the eviction policy to the store.

#include <atomic>
#include <future>
#include <memory>
#include <unordered_map>

#include "sepia/cache/options.hpp"

#include "eviction/event_queue.hpp"
#include "eviction/page_record.hpp"
#include "eviction/topics.hpp"
#include "fill/fill_table.hpp"

namespace sepia::cache {

// A page's summary on its way from the analyzer to the policy.
struct Analysis {
  std::optional<PageRecord> record;  // Written before `done` is set.
  std::atomic<bool> done = false;
  bool used_for_admission = false;  // Used on the policy's thread only.
};

// Whether the store still has this body under the object's id. For an object that is not in
// memory, it can only check that the id is stored.
bool is_current(store::Store& store, const store::Object& object);

// Runs the eviction policy on a thread of its own, and makes the store follow its decisions.
//
// An object is a hit before the policy hears of it, and an event may be overtaken by later changes
// to the store. So each event is checked against the store when its turn comes, and the last one
// for an id always leaves the two in agreement. Thread-safe. Only explain(), report() and
// drain() block.
class EvictionManager {
 public:
  EvictionManager(const Options& options, const Clock& clock, store::Store& store,
                  FillTable& fills);

  // Has the store load its index, and the policy learn what is in it.
  void start();
  // Decides on what is queued, and saves what the policy has learned.
  void stop();

  void hit(ObjectId id) { events_.push_hit(id); }
  // A small object awaits the decision to keep it. `memory` is held until then.
  void staged(store::ObjectPtr object, const std::shared_ptr<Analysis>& analysis,
              std::shared_ptr<MemoryAccount::Charge> memory, eviction::Occasion occasion);
  // `done` runs on the policy's thread once every earlier event has been handled.
  void when_caught_up(std::function<void()> done) { events_.push({std::move(done)}); }
  // A large object needs room while it arrives. A refusal cancels its storing. The version that it
  // replaces stays stored meanwhile, if there is room for both.
  struct Reservation {
    std::uint64_t size;        // The room that is needed so far.
    std::uint64_t final_size;  // What to judge it on.
    eviction::Occasion occasion;
  };
  void reserve(std::shared_ptr<const Fill> fill, Reservation reservation);
  // That object is complete.
  void committed(store::ObjectPtr object);
  // The object, or its reservation, is gone for a reason other than eviction.
  void removed(ObjectId id);

  // After expect_summary(), the caller must call summarised() exactly once.
  std::shared_ptr<Analysis> expect_summary();
  void summarised(store::ObjectPtr object, std::shared_ptr<Analysis> analysis,
                  const std::optional<semantics::Summary>& summary);

  std::optional<eviction::Explanation> explain(ObjectId id);
  void report(Stats& stats);
  // Until the index has loaded and every earlier event is handled.
  void drain();

 private:
  // A stored object whose new version is arriving. The policy's one entry for the id covers both,
  // and shrinks back to this if the new one fails.
  struct OldVersion {
    std::uint64_t size = 0;
    std::string metadata;
    std::uint64_t uncharged = 0;
  };

  // Runs `question` on the policy's thread, ahead of the queue, and waits for it.
  void ask(const std::function<void()>& question);

  // On the policy's thread.
  void tick();
  void on_hit(ObjectId id);
  void decide(const store::Object& object, Analysis* analysis, eviction::Occasion occasion);
  void make_room(const Fill& fill, Reservation reservation);
  void note_old_version(const Fill& fill);
  std::uint64_t charge_for(OldVersion& old, std::uint64_t arrived);
  bool admit(ObjectId id, std::string_view metadata, std::uint64_t size, const PageRecord* page,
             eviction::Occasion occasion, std::uint64_t final_size = 0);
  void drop(ObjectId id);
  void save_policy();

  const Clock& clock_;
  store::Store& store_;
  FillTable& fills_;
  const IdHasher ids_;
  std::unique_ptr<eviction::Policy> policy_;
  std::atomic<std::uint64_t> analyses_ = 0;
  std::promise<void> index_loaded_;
  std::shared_future<void> when_index_loaded_ = index_loaded_.get_future();

  // The rest is used on the policy's thread only.

  std::unordered_map<ObjectId, OldVersion> old_versions_;
  Topics topics_;
  std::vector<ObjectId> victims_;
  Time now_;
  double training_budget_ = 0;
  EventQueue::Steady::time_point ticked_;
  EventQueue::Steady::time_point saved_ = EventQueue::Steady::now();
  bool changed_ = false;
  std::uint64_t admitted_ = 0;
  std::uint64_t refused_ = 0;

  EventQueue events_;
};

}  // namespace sepia::cache
