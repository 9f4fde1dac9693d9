// A simulated cache that drives a policy through a trace, and counts hits and evictions by size
// class.

#include "sepia/simulate/replay.hpp"

#include <algorithm>
#include <cmath>
#include <ctime>
#include <limits>

#include "sepia/eviction/policy.hpp"

#include "ids.hpp"

namespace sepia::simulate {
namespace {

constexpr std::uint32_t kNotStored = std::numeric_limits<std::uint32_t>::max();
constexpr std::size_t kRequestsPerBatch = 16384;

double thread_cpu_seconds() {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
}

std::uint64_t scaled(std::uint64_t bytes, double share) {
  return std::llround(static_cast<long double>(bytes) * share);
}

// Stands in for the proxy: it offers objects to the policy, applies its decisions, and keeps the
// counts.
class SimulatedCache {
 public:
  SimulatedCache(const Trace& trace, const Pages& pages, const ReplayOptions& options)
      : trace_(trace),
        pages_(pages),
        options_(options),
        run_{.policy = options.eviction.policy,
             .capacity = options.capacity,
             .high_mark = scaled(options.capacity, options.high_mark),
             .low_mark = scaled(options.capacity, options.low_mark)},
        policy_(eviction::make_policy(options.eviction, run_.high_mark)),
        stored_(trace.urls.size()) {
    run_.partitions.emplace_back();
    for (const std::uint64_t bound : options.eviction.bounds) run_.partitions.push_back({bound});
    const std::vector<eviction::PartitionStats> actual = policy_->partitions();
    if (actual.size() != run_.partitions.size()) return;
    for (std::size_t i = 0; i < actual.size(); ++i)
      run_.partitions[i].capacity = actual[i].capacity;
  }

  void serve(std::uint32_t now) {
    if (now == options_.warm_up) {
      for (Run::Partition& partition : run_.partitions) partition.measures = {};
    }
    const Trace::Request& request = trace_.requests[now];
    const Trace::Object& object = trace_.objects[request.object];
    Measures& measures = partition_of(object.size).measures;
    measures.requests.add(request.bytes);

    StoredVersion& stored = stored_[object.url];
    if (stored.object == request.object) {
      measures.hits.add(request.bytes);
      stored.last_use = now;
      policy_->hit(id_of_url(object.url), eviction::Effort::full);
    } else if (!request.not_modified) {  // A 304 from the origin brings nothing to store.
      store(request.object, now);
    }
  }

  Run finish() && {
    for (const StoredVersion& stored : stored_) {
      if (stored.object == kNotStored) continue;
      const std::uint64_t size = trace_.objects[stored.object].size;
      partition_of(size).measures.resident.add(size);
    }
    for (const Run::Partition& partition : run_.partitions) run_.total += partition.measures;
    return std::move(run_);
  }

 private:
  struct StoredVersion {
    std::uint32_t object = kNotStored;
    std::uint32_t inserted = 0;
    std::uint32_t last_use = 0;
  };

  Run::Partition& partition_of(std::uint64_t size) {
    const std::vector<std::uint64_t>& bounds = options_.eviction.bounds;
    return run_.partitions[std::ranges::upper_bound(bounds, size) - bounds.begin()];
  }

  void store(std::uint32_t number, std::uint32_t now) {
    const Trace::Object& object = trace_.objects[number];
    Run::Partition& partition = partition_of(object.size);
    Measures& measures = partition.measures;
    StoredVersion& stored = stored_[object.url];
    if (stored.object != kNotStored) drop(stored);  // An older version, which admit() replaces.

    const eviction::Candidate candidate{.id = id_of_url(object.url),
                                        .size = object.size,
                                        .overhead = options_.overhead,
                                        .url = trace_.urls[object.url],
                                        .page = pages_.find(object.url)};
    victims_.clear();
    const auto admission = policy_->admit(candidate, eviction::Occasion::miss, victims_);
    if (admission != eviction::Admission::admitted) {
      ++(admission == eviction::Admission::too_large ? measures.too_large : measures.refused);
      return;
    }
    ++measures.insertions;
    stored = {number, now, now};
    run_.used += object.size + options_.overhead;
    if (victims_.empty()) return;

    if (run_.used <= run_.high_mark) measures.fragmentation_evictions += victims_.size();
    if (run_.low_mark < run_.high_mark) evict_to_low_mark(candidate, partition);
    ++measures.replacements;
    measures.displaced += victims_.size();
    for (const ObjectId victim : victims_) count_eviction(stored_[url_of_id(victim)], now);
  }

  // A policy evicts only to make room. So the object that was just admitted is admitted again,
  // padded by the gap between the marks, and then once more at its real size. Neither counts as a
  // request.
  void evict_to_low_mark(const eviction::Candidate& candidate, const Run::Partition& partition) {
    const bool fixed = partition.capacity > 0;
    const std::uint64_t space = fixed ? partition.capacity : run_.high_mark;
    const std::uint64_t gap = std::min(scaled(space, 1 - ratio(run_.low_mark, run_.high_mark)),
                                       space - candidate.size - candidate.overhead);
    const auto as_overhead = static_cast<std::uint32_t>(std::min<std::uint64_t>(
        gap, std::numeric_limits<std::uint32_t>::max() - candidate.overhead));

    eviction::Candidate padded = candidate;
    padded.overhead += as_overhead;
    // What does not fit in `overhead` is added to the size, unless that could move the object to
    // another fixed partition.
    if (!fixed || &partition == &run_.partitions.back()) padded.size += gap - as_overhead;
    policy_->admit(padded, eviction::Occasion::restored, victims_);
    policy_->admit(candidate, eviction::Occasion::restored, victims_);
  }

  void count_eviction(StoredVersion& stored, std::uint32_t now) {
    Measures& measures = partition_of(trace_.objects[stored.object].size).measures;
    ++measures.evictions;
    measures.residence_time += now - stored.inserted;
    measures.idle_time += now - stored.last_use;
    drop(stored);
  }

  void drop(StoredVersion& stored) {
    run_.used -= trace_.objects[stored.object].size + options_.overhead;
    stored.object = kNotStored;
  }

  const Trace& trace_;
  const Pages& pages_;
  const ReplayOptions& options_;
  Run run_;
  std::unique_ptr<eviction::Policy> policy_;
  std::vector<StoredVersion> stored_;  // By URL.
  std::vector<ObjectId> victims_;
};

}  // namespace

Measures& Measures::operator+=(const Measures& other) {
  for (const auto volume : {&Measures::requests, &Measures::hits, &Measures::resident}) {
    (this->*volume).count += (other.*volume).count;
    (this->*volume).bytes += (other.*volume).bytes;
  }
  for (const auto counter :
       {&Measures::insertions, &Measures::too_large, &Measures::refused, &Measures::evictions,
        &Measures::residence_time, &Measures::idle_time, &Measures::replacements,
        &Measures::displaced, &Measures::fragmentation_evictions}) {
    this->*counter += other.*counter;
  }
  return *this;
}

Run replay(const Trace& trace, const Pages& pages, const ReplayOptions& options,
           const std::function<void(std::size_t)>& advance) {
  const double started = thread_cpu_seconds();
  SimulatedCache cache(trace, pages, options);
  for (std::size_t start = 0; start < trace.requests.size(); start += kRequestsPerBatch) {
    const std::size_t end = std::min(start + kRequestsPerBatch, trace.requests.size());
    for (std::size_t now = start; now < end; ++now) cache.serve(static_cast<std::uint32_t>(now));
    if (advance) advance(end - start);
  }
  Run run = std::move(cache).finish();
  run.cpu_seconds = thread_cpu_seconds() - started;
  return run;
}

}  // namespace sepia::simulate
