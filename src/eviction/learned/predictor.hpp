#pragma once

// The core of the `sepia` policy: predicts each object's request rate, and from that the value of
// keeping it. Its methods are defined in predictor.cpp, features.cpp and snapshot.cpp.

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/eviction/policy.hpp"

#include "containers.hpp"
#include "learned/content_signals.hpp"
#include "learned/decaying_counters.hpp"
#include "learned/logistic_model.hpp"
#include "learned/object_record.hpp"
#include "random.hpp"

namespace sepia::eviction {

// What it costs to store an object, and when it stops being useful. The fields are Candidate's.
struct EntryCost {
  std::uint64_t size = 0;
  std::uint32_t overhead = 0;
  std::uint32_t useless_after = 0;

  static EntryCost of(const Candidate& candidate) {
    return {candidate.size, candidate.overhead, candidate.useless_after};
  }
  std::uint64_t charge() const { return size + overhead; }
};

// Keeps a record of each stored object, and of a bounded number of evicted or refused ones. Time is
// measured in requests.
//
// Training needs no delayed labels. At each request, the requested object is a positive example and
// a few others, drawn from a known distribution, are negatives. Correcting the logit for that
// distribution makes the model's output a log request rate (noise-contrastive estimation).
class Predictor {
 public:
  explicit Predictor(const Options& options);

  Slot find(ObjectId id) const { return records_.find(id); }
  // A slot is reused once its object is forgotten. So it is reliable only while the object is
  // stored, or right after find().
  const ObjectRecord& operator[](Slot slot) const { return records_[slot]; }
  bool uses_pages() const { return content_.enabled(); }

  // Records that a candidate was offered, and trains on it if it was requested. The caller must
  // then call mark_stored() or mark_not_stored().
  Slot record_candidate(const Candidate& candidate, Occasion occasion);
  // Marks the object as stored, or notes that it moved.
  void mark_stored(Slot slot, std::size_t partition, std::uint32_t position);
  void mark_not_stored(Slot slot);

  void hit(Slot slot, std::uint64_t size, Effort effort);
  void describe(Slot slot, const Page& page);
  void set_time(std::uint32_t now) { seconds_ = now; }

  // The expected worth of the object's hits, per request to the cache and per byte that it
  // occupies.
  float value(Slot slot, const EntryCost& cost) const;
  // `cost` is null for an object that is not stored.
  Explanation explain(Slot slot, const EntryCost* cost) const;

  // Valuing a sample is bound by memory latency. Call prefetch_record() for the whole sample, then
  // prefetch_signals() for the whole sample, and only then value().
  void prefetch_record(Slot slot) const {
    __builtin_prefetch(&records_[slot].id);
    __builtin_prefetch(&records_[slot].similarity);
  }
  void prefetch_signals(Slot slot) const {
    locations_.prefetch(records_[slot].directory);
    content_.prefetch(records_[slot].id);
  }

  // As in Policy. Nothing is stored after a load.
  std::string save() const;
  bool load(std::string_view saved);

 private:
  // How far back the objects of recent requests are kept, to be drawn as negatives.
  static constexpr std::uint32_t kWindow = 1 << 16;
  // Ages are capped at this, so that they never wrap around.
  static constexpr std::uint32_t kMaxAge = 1 << 30;
  // A bit that distinguishes hosts' keys from directories' in `locations_`.
  static constexpr std::uint32_t kHostKey = 1 << 24;

  std::uint32_t age(const ObjectRecord& record) const { return now_ - record.last; }
  std::uint32_t window() const;

  // features.cpp
  std::array<float, 2> counts_at(const ObjectRecord& record, float age) const;
  Example example(const ObjectRecord& record, float ahead) const;
  void add_content(const ObjectRecord& record, float long_count, Example& example) const;
  float worth_per_byte(const EntryCost& cost) const;
  bool is_useless(const EntryCost& cost) const;

  // predictor.cpp
  Slot add_record(const Candidate& candidate);
  void drop_stale_record();
  void begin_request(std::uint64_t size);
  void train(const ObjectRecord* requested);
  void train_on(const ObjectRecord& record, bool positive);
  void credit_locations(const ObjectRecord& record, float weight);
  void count_request(Slot slot);
  void attach_digest(ObjectRecord& record, const Page& page, bool new_page);
  void count_page_requests(ObjectRecord& record, float requests);
  void drop_digest(ObjectRecord& record);
  void advance(float requests);
  void limit_ages();

  // snapshot.cpp
  void save_records(Encoder& out) const;
  void load_records(Decoder& in);

  Options options_;
  float byte_share_;  // The part of a hit's worth that is proportional to its size.
  Random random_;
  LogisticModel model_;
  ContentSignals content_;
  // For each host and directory: repeat requests under the medium and the long half-life, and first
  // requests.
  DecayingCounters locations_;
  IdTable<ObjectRecord> records_;
  ChunkedArray<PageDigest> digests_;
  std::vector<std::uint32_t> free_digests_;
  std::vector<Slot> recent_;  // The object of each recent request, indexed by time modulo kWindow.

  std::uint64_t requests_ = 0;
  std::uint32_t now_ = 0;  // The low bits of requests_.
  std::uint32_t seconds_ = 0;
  std::uint32_t stored_ = 0;
  // The cache's size in objects. It rises with stored_ at once, and falls slowly.
  double population_ = 0;
  // The length of one request in the units of time_scale.hpp; less than 1 in a large cache.
  float time_per_request_ = 1;
  double mean_size_ = 16 * kKiB;
  float training_share_ = 1;  // The share of recent hits that came with Effort::full.
  Slot next_age_check_ = 0;
};

}  // namespace sepia::eviction
