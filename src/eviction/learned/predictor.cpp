// The part of Predictor that follows requests: it updates the objects' records, bounds their
// number, and trains the model.

#include "learned/predictor.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "fast_math.hpp"
#include "learned/time_scale.hpp"
#include "part/partition_layout.hpp"

namespace sepia::eviction {
namespace {

// The number of records is limited to kRecordsPerStored for each stored object, plus kMinRecords.
constexpr double kRecordsPerStored = 3;
constexpr double kMinRecords = 2000;
constexpr int kDropSample = 8;
// The number of negative examples drawn from all known objects, and again from recently requested
// ones.
constexpr int kNegatives = 2;
constexpr std::uint32_t kRequestsPerAdvance = 32;
constexpr double kPopulationFall = 0.05;  // How fast population_ falls, in objects per request.
constexpr double kMinLocationCells = 1 << 16;
constexpr float kTrainingShareWindow =
    256;  // The number of hits over which training_share_ is averaged.
constexpr float kMinTrainingShare = 1.0F / 256;

float byte_share_of(Objective objective) {
  if (objective == Objective::balanced) return 0.35F;
  return objective == Objective::bytes ? 1 : 0;
}

// Hashes the URL's host, directory and extension into the record. The simulator passes URLs
// unparsed, so this accepts any text.
void hash_url_parts(ObjectRecord& record, std::string_view url) {
  constexpr std::size_t kNone = std::string_view::npos;
  constexpr std::size_t kMaxExtension = 6;
  const std::size_t query = url.find('?');
  url = url.substr(0, query);
  const std::size_t scheme = url.find("://");
  const std::size_t path = url.find('/', scheme == kNone ? 0 : scheme + 3);
  const std::size_t name = path == kNone ? url.size() : url.rfind('/');
  const std::size_t dot = url.rfind('.');
  const bool has_extension = dot != kNone && dot > name && url.size() - dot <= kMaxExtension;

  record.host = static_cast<std::uint16_t>(hash64(url.substr(0, path)));
  record.directory = hash64(url.substr(0, name)) & 0xffffff;
  record.extension = hash64(has_extension ? url.substr(dot) : "", query == kNone ? 0 : 1) & 0x7f;
}

}  // namespace

Predictor::Predictor(const Options& options)
    : options_(options),
      byte_share_(byte_share_of(options.objective)),
      random_(options.seed),
      content_(options),
      locations_({time_scale::kMedium, time_scale::kLong, time_scale::kLong},
                 time_scale::kCreditDelay),
      recent_(kWindow, kNoSlot) {
  advance(0);
}

Slot Predictor::record_candidate(const Candidate& candidate, Occasion occasion) {
  Slot slot = find(candidate.id);
  const bool known = slot != kNoSlot;
  if (!known) slot = add_record(candidate);
  ObjectRecord& record = records_[slot];
  record.size_bits = std::bit_width(candidate.size) & 0x7f;
  if (candidate.page != nullptr) attach_digest(record, *candidate.page, !known);
  if (!is_request(occasion)) {
    count_page_requests(record, 0);
    return slot;
  }

  begin_request(candidate.size);
  // A download that reserved its room while it grew has a record already, but this is still its
  // first request.
  const bool returning = known && (record.requests > 0 || !record.stored());
  if (!returning) record.last = now_;
  // Train on the same share of misses as of hits. Otherwise the model would learn that stored
  // objects are unpopular.
  if (random_.unit() < training_share_) train(returning ? &record : nullptr);
  credit_locations(record, 1);
  count_request(slot);
  count_page_requests(record, 1);
  return slot;
}

void Predictor::hit(Slot slot, std::uint64_t size, Effort effort) {
  begin_request(size);
  const float full = effort == Effort::full ? 1 : 0;
  training_share_ = std::max(training_share_ + (full - training_share_) / kTrainingShareWindow,
                             kMinTrainingShare);
  if (effort != Effort::full) return count_request(slot);

  // This hit is weighted up to make up for those that were not trained on.
  ObjectRecord& record = records_[slot];
  train(&record);
  credit_locations(record, 1 / training_share_);
  count_request(slot);
  count_page_requests(record, 1 / training_share_);
}

void Predictor::describe(Slot slot, const Page& page) {
  ObjectRecord& record = records_[slot];
  const bool was_not_credited =
      record.digest == kNoSlot && record.requests > 0 && age(record) < kWindow;
  attach_digest(record, page, record.digest == kNoSlot && record.requests <= 1);
  count_page_requests(record, was_not_credited ? 1 : 0);
  if (!record.stored()) drop_digest(record);
}

void Predictor::mark_stored(Slot slot, std::size_t partition, std::uint32_t position) {
  ObjectRecord& record = records_[slot];
  if (!record.stored()) population_ = std::max<double>(population_, ++stored_);
  record.partition = partition & (kMaxPartitions - 1);
  record.position = position;
}

void Predictor::mark_not_stored(Slot slot) {
  ObjectRecord& record = records_[slot];
  if (record.stored()) --stored_;
  record.position = kNoSlot;
  drop_digest(record);
}

Slot Predictor::add_record(const Candidate& candidate) {
  // Up to two records are dropped for each new one, so that their number can also shrink.
  for (int i = 0; i < 2 && records_.size() >= kRecordsPerStored * population_ + kMinRecords; ++i) {
    drop_stale_record();
  }
  const Slot slot = records_.insert(candidate.id);
  ObjectRecord& record = records_[slot];
  record.in_use = 1;
  record.last = now_;
  // Start with a count of one, even for an object that was restored or prefetched without a
  // request.
  record.counts.fill(static_cast<std::uint16_t>(ObjectRecord::kCountUnit));
  hash_url_parts(record, candidate.url);
  return slot;
}

void Predictor::drop_stale_record() {
  std::array<Slot, kDropSample> sample;
  for (Slot& slot : sample) prefetch_record(slot = random_.below(records_.slots()));
  Slot stalest = kNoSlot;
  float most = -1;
  for (const Slot slot : sample) {
    const ObjectRecord& record = records_[slot];
    if (!record.in_use || record.stored()) continue;
    const float staleness =
        static_cast<float>(age(record)) / static_cast<float>(record.counts[1] + 1);
    if (staleness > most) {
      most = staleness;
      stalest = slot;
    }
  }
  if (stalest != kNoSlot) records_.erase(stalest);
}

void Predictor::begin_request(std::uint64_t size) {
  now_ = static_cast<std::uint32_t>(++requests_);
  const double memory =
      std::min<double>(static_cast<double>(requests_), time_scale::kLong / time_per_request_);
  mean_size_ += (std::max(static_cast<double>(size), 1.0) - mean_size_) / memory;
  if (now_ % kRequestsPerAdvance != 0) return;
  advance(kRequestsPerAdvance);
  limit_ages();
}

void Predictor::advance(float requests) {
  population_ = std::max<double>(stored_, population_ - requests * kPopulationFall);
  time_per_request_ =
      1 / std::max(static_cast<float>(population_) / time_scale::kBaseObjects, 1.0F);
  locations_.advance(requests * time_per_request_,
                     static_cast<std::size_t>(std::max(kMinLocationCells, population_)));
  content_.advance(requests * time_per_request_, digests_.size() - free_digests_.size());
}

// Caps the ages of a few records. Every record is visited long before its age could grow from
// kMaxAge to 2^32.
void Predictor::limit_ages() {
  for (int i = 0; i < 4; ++i) {
    if (++next_age_check_ >= records_.slots()) next_age_check_ = 0;
    ObjectRecord& record = records_[next_age_check_];
    if (record.in_use && age(record) > kMaxAge) record.last = now_ - kMaxAge;
  }
}

std::uint32_t Predictor::window() const {
  return static_cast<std::uint32_t>(std::min<std::uint64_t>(requests_, kWindow - 1));
}

// Trains on `requested`, if not null, and on two kinds of negative example. Uniform draws find
// mostly old objects. So the second kind draws an age, log-uniformly, and takes the object of that
// request if it has not been requested since.
void Predictor::train(const ObjectRecord* requested) {
  std::array<Slot, kNegatives> any;
  std::array<std::uint32_t, kNegatives> ages;
  const float octaves = fast_log2(static_cast<float>(window() + 1));
  for (int i = 0; i < kNegatives; ++i) {
    prefetch_record(any[i] = random_.below(records_.slots()));
    ages[i] = static_cast<std::uint32_t>(fast_exp2(random_.unit() * octaves));
  }

  if (requested != nullptr) train_on(*requested, true);
  for (const std::uint32_t drawn : ages) {
    const Slot slot = recent_[(now_ - drawn) % kWindow];
    if (slot == kNoSlot) continue;
    const ObjectRecord& record = records_[slot];
    if (record.in_use && age(record) == drawn) train_on(record, false);
  }
  for (const Slot slot : any) {
    const ObjectRecord& record = records_[slot];
    if (record.in_use && age(record) > 0) train_on(record, false);
  }
}

void Predictor::train_on(const ObjectRecord& record, bool positive) {
  // How many times train() is expected to draw this record as a negative.
  float draws = kNegatives / static_cast<float>(records_.slots());
  if (record.requests > 0 && age(record) <= window()) {
    // The divisor is close to 1 / ln(1 + 1 / age).
    draws += kNegatives / ((static_cast<float>(age(record)) + 0.47F) *
                           fast_log(static_cast<float>(window() + 1)));
  }
  model_.train(example(record, 0), fast_log(draws), positive);
}

// Counts a request towards the object's host and directory. Each further repeat counts for less, so
// that one hot object does not make its whole directory look popular.
void Predictor::credit_locations(const ObjectRecord& record, float weight) {
  const float repeat = record.requests > 0 ? weight / static_cast<float>(record.requests) : 0;
  const DecayingCounters::Sums amounts{repeat, repeat, record.requests > 0 ? 0 : weight};
  locations_.add(kHostKey | record.host, amounts);
  locations_.add(record.directory, amounts);
}

void Predictor::count_request(Slot slot) {
  ObjectRecord& record = records_[slot];
  const auto gap = static_cast<float>(age(record));
  const bool first = record.requests == 0;
  const std::array<float, 2> counts = first ? std::array<float, 2>{} : counts_at(record, gap);
  for (std::size_t i = 0; i < counts.size(); ++i) {
    record.counts[i] = static_cast<std::uint16_t>(
        std::min<float>((counts[i] + 1) * ObjectRecord::kCountUnit + 0.5F, UINT16_MAX));
  }
  record.gap = (first ? 0 : 1 + log2_bucket(gap, 0, 30) / 2) & 0xf;
  if (record.requests < UINT16_MAX) ++record.requests;
  record.last = now_;
  recent_[now_ % kWindow] = slot;
}

void Predictor::attach_digest(ObjectRecord& record, const Page& page, bool new_page) {
  if (!content_.enabled()) return;
  if (record.digest == kNoSlot && free_digests_.empty()) {
    record.digest = digests_.size();
  } else if (record.digest == kNoSlot) {
    record.digest = free_digests_.back();
    free_digests_.pop_back();
  }
  digests_.ensure(record.digest) = content_.make_digest(page, new_page);
}

// Counts `requests` for the page's content, and updates its similarity to recently requested pages.
// The similarity is kept in the record, so that it outlives the digest and is cheap to read.
void Predictor::count_page_requests(ObjectRecord& record, float requests) {
  if (record.digest == kNoSlot) return;
  const PageDigest& digest = digests_[record.digest];
  if (requests > 0) content_.count_requests(digest, requests);
  record.similarity = {};
  if (digest.term_count == 0) return;

  // A record has no count with the short half-life. This estimates it from the medium one, assuming
  // a steady rate.
  const float medium = counts_at(record, static_cast<float>(age(record)))[0];
  const float short_count =
      std::min(medium, 1 + (medium - 1) * time_scale::kShort / time_scale::kMedium);
  const std::array<float, 2> similarity = content_.similarity(digest, {short_count, medium});
  for (std::size_t i = 0; i < similarity.size(); ++i) {
    record.similarity[i] = static_cast<std::uint8_t>(1 + log2_bucket(similarity[i], -14, 31));
  }
}

void Predictor::drop_digest(ObjectRecord& record) {
  if (record.digest != kNoSlot) free_digests_.push_back(std::exchange(record.digest, kNoSlot));
}

}  // namespace sepia::eviction
