// A simulated cache that drives a policy through a trace, and counts hits and evictions by size
// class.

#include "sepia/simulate/replay.hpp"

#include <algorithm>
#include <cmath>
#include <ctime>
#include <limits>
#include <map>

#include <boost/unordered/unordered_flat_map.hpp>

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
//
// A file is stored either whole, or as an empty head and parts. The policy sees each of these as an
// object of its own. The head has the URL's id, and the parts are lost with it.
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
    now_ = now;
    const Trace::Request& request = trace_.requests[now];
    const Trace::Object& object = trace_.objects[request.object];
    const Trace::Selection* selection = trace_.selection_of(request);
    StoredVersion& stored = stored_[object.url];
    const bool is_stored = stored.object == request.object;
    if (is_stored) use(id_of_url(object.url), stored.entry);

    const bool in_parts =
        is_stored ? files_.contains(object.url) : selection != nullptr && !selection->whole;
    const std::uint64_t whole_size =
        selection != nullptr && selection->whole ? request.bytes : object.size;
    Measures& measures =
        partition_of(in_parts ? std::min(request.bytes, kSliceSize) : whole_size).measures;
    measures.requests.add(request.bytes);

    if (in_parts && selection != nullptr) {
      if (!is_stored) store_version(request.object, 0, true);
      const std::uint64_t found = serve_ranges(object.url, selection->ranges);
      measures.hits.bytes += found;
      measures.hits.count += is_stored && found == request.bytes ? 1 : 0;
    } else if (is_stored) {
      measures.hits.add(request.bytes);
    } else if (!request.not_modified) {  // A 304 from the origin brings nothing to store.
      store_version(request.object, whole_size, false);
    }
  }

  Run finish() && {
    const auto count = [&](const Entry& entry) {
      partition_of(entry.size).measures.resident.add(entry.size);
    };
    for (const StoredVersion& stored : stored_) {
      if (stored.object != kNotStored) count(stored.entry);
    }
    for (const auto& [url, file] : files_) {
      for (const auto& [offset, part] : file.parts) count(part.entry);
    }
    for (const Run::Partition& partition : run_.partitions) run_.total += partition.measures;
    return std::move(run_);
  }

 private:
  // Something that the policy has admitted.
  struct Entry {
    std::uint64_t size = 0;
    std::uint32_t inserted = 0;
    std::uint32_t last_use = 0;
  };
  // A whole object or a head.
  struct StoredVersion {
    std::uint32_t object = kNotStored;
    Entry entry;
  };
  struct Part {
    ObjectId id = 0;
    Entry entry;
  };
  struct FileInParts {
    std::map<std::uint64_t, Part> parts;  // By offset. They do not overlap.
    boost::unordered_flat_map<std::uint64_t, std::uint64_t> slice_numbers;  // For id_of_part().
  };
  struct PartPlace {
    std::uint32_t url = 0;
    std::uint64_t offset = 0;
  };

  Run::Partition& partition_of(std::uint64_t size) {
    const std::vector<std::uint64_t>& bounds = options_.eviction.bounds;
    return run_.partitions[std::ranges::upper_bound(bounds, size) - bounds.begin()];
  }

  void use(ObjectId id, Entry& entry) {
    entry.last_use = now_;
    policy_->hit(id, eviction::Effort::full);
  }

  void store_version(std::uint32_t object, std::uint64_t size, bool as_head) {
    const std::uint32_t url = trace_.objects[object].url;
    // An older version, which admit() replaces.
    if (stored_[url].object != kNotStored) drop_version(url, false);
    const eviction::Candidate candidate{.id = id_of_url(url),
                                        .size = size,
                                        .overhead = options_.overhead,
                                        .url = trace_.urls[url],
                                        .page = as_head ? nullptr : pages_.find(url)};
    if (!admit(candidate, as_head ? eviction::Occasion::forced : eviction::Occasion::miss)) return;
    stored_[url] = {object, {size, now_, now_}};
    if (as_head) files_.try_emplace(url);
    run_.largest_whole = std::max(run_.largest_whole, size);
    evict_victims();
  }

  // Returns how many of the bytes were stored. The gaps are fetched, and offered to the policy.
  std::uint64_t serve_ranges(std::uint32_t url, const std::vector<http::ByteRange>& ranges) {
    std::uint64_t found = 0;
    for (const http::ByteRange& range : ranges) {
      for (std::uint64_t at = range.offset; at < range.end();) {
        // Storing a part may have evicted the head.
        const auto file = files_.find(url);
        if (file == files_.end()) return found;
        std::map<std::uint64_t, Part>& parts = file->second.parts;
        const auto next = parts.upper_bound(at);
        std::uint64_t end = range.end();
        if (const auto before = next == parts.begin() ? parts.end() : std::prev(next);
            before != parts.end() && before->first + before->second.entry.size > at) {
          end = std::min(end, before->first + before->second.entry.size);
          use(before->second.id, before->second.entry);
          found += end - at;
        } else {
          end = std::min(
              {end, at - at % kSliceSize + kSliceSize, next == parts.end() ? end : next->first});
          store_part(url, file->second, {at, end - at});
        }
        at = end;
      }
    }
    return found;
  }

  void store_part(std::uint32_t url, FileInParts& file, http::ByteRange range) {
    const auto [slice, is_new] = file.slice_numbers.try_emplace(range.offset / kSliceSize, slices_);
    slices_ += is_new ? 1 : 0;
    const eviction::Candidate candidate{.id = id_of_part(slice->second, range.offset),
                                        .size = range.length,
                                        .overhead = options_.overhead,
                                        .url = trace_.urls[url]};
    if (!admit(candidate, eviction::Occasion::miss)) return;
    file.parts[range.offset] = {candidate.id, {range.length, now_, now_}};
    part_places_[candidate.id] = {url, range.offset};
    evict_victims();
  }

  // If this returns true, the caller must record the object and then call evict_victims().
  bool admit(const eviction::Candidate& candidate, eviction::Occasion occasion) {
    Run::Partition& partition = partition_of(candidate.size);
    Measures& measures = partition.measures;
    victims_.clear();
    const eviction::Admission admission = policy_->admit(candidate, occasion, victims_);
    if (admission != eviction::Admission::admitted) {
      ++(admission == eviction::Admission::too_large ? measures.too_large : measures.refused);
      return false;
    }
    ++measures.insertions;
    ++objects_;
    run_.used += candidate.size + options_.overhead;
    if (victims_.empty()) return true;

    if (run_.used <= run_.high_mark) measures.fragmentation_evictions += victims_.size();
    if (run_.low_mark < run_.high_mark) evict_to_low_mark(candidate, partition);
    ++measures.replacements;
    measures.displaced += victims_.size();
    return true;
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

  void evict_victims() {
    for (const ObjectId victim : victims_) {
      if (const std::uint64_t url = url_of_id(victim); url < stored_.size()) {
        drop_version(static_cast<std::uint32_t>(url), true);
        continue;
      }
      // The part is already gone if its head was an earlier victim.
      const auto place = part_places_.find(victim);
      if (place == part_places_.end()) continue;
      const auto part = files_.at(place->second.url).parts.extract(place->second.offset);
      part_places_.erase(place);
      release(part.mapped().entry, true);
    }
    run_.most_objects = std::max(run_.most_objects, objects_);
  }

  void drop_version(std::uint32_t url, bool evicted) {
    release(stored_[url].entry, evicted);
    stored_[url].object = kNotStored;
    const auto file = files_.find(url);
    if (file == files_.end()) return;
    for (const auto& [offset, part] : file->second.parts) {
      policy_->remove(part.id);
      part_places_.erase(part.id);
      release(part.entry, evicted);
    }
    files_.erase(file);
  }

  void release(const Entry& entry, bool evicted) {
    run_.used -= entry.size + options_.overhead;
    --objects_;
    if (!evicted) return;
    Measures& measures = partition_of(entry.size).measures;
    ++measures.evictions;
    measures.residence_time += now_ - entry.inserted;
    measures.idle_time += now_ - entry.last_use;
  }

  const Trace& trace_;
  const Pages& pages_;
  const ReplayOptions& options_;
  Run run_;
  std::unique_ptr<eviction::Policy> policy_;
  std::vector<StoredVersion> stored_;                            // By URL.
  boost::unordered_flat_map<std::uint32_t, FileInParts> files_;  // By URL, for each stored head.
  boost::unordered_flat_map<ObjectId, PartPlace> part_places_;
  std::uint64_t slices_ = 0;
  std::uint64_t objects_ = 0;
  std::uint32_t now_ = 0;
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
