// The part of Predictor that turns an object's record into the model's features, and the model's
// prediction into a value and its explanation.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "fast_math.hpp"
#include "learned/predictor.hpp"
#include "learned/time_scale.hpp"

namespace sepia::eviction {
namespace {

// 0 for an object requested once at most, 1 for twice, 2 for more.
std::uint32_t repeat_class(const ObjectRecord& record) {
  return std::clamp<std::uint32_t>(record.requests, 1, 3) - 1;
}

std::uint32_t repeated(const ObjectRecord& record) {
  return record.requests > 1 ? 1 : 0;
}

// Adds the features of a host or directory: how many repeat requests it gets for each first
// request.
void add_location(const ObjectRecord& record, const DecayingCounters::Sums& location,
                  Feature long_feature, Feature medium_feature, Example& example) {
  const auto [medium_repeats, long_repeats, firsts] = location;
  const float per_first = 1 / (firsts + 1);
  example.add(long_feature,
              log2_bucket((long_repeats + 0.1F) * per_first, -14, 32) * 3 + repeat_class(record));
  example.add(medium_feature,
              log2_bucket((medium_repeats + 0.01F) * per_first, -16, 32) * 2 + repeated(record));
}

// A group of features that explain() shows as one factor. Each runs from its `first` feature to the
// next group's. The features before the first group describe the object's own requests.
struct Signal {
  Feature first;
  const char* name;
};
constexpr std::array<Signal, 5> kSignals{
    {{Feature::size, "factor for its size and type"},
     {Feature::host_long, "factor for its host and directory"},
     {Feature::terms_short, "factor for its terms"},
     {Feature::links_short, "factor for links to it"},
     {Feature::embedding_medium, "factor for pages that embed it"}}};

}  // namespace

std::array<float, 2> Predictor::counts_at(const ObjectRecord& record, float age) const {
  const auto decayed = [&](std::uint16_t count, float rate) {
    return static_cast<float>(count) / ObjectRecord::kCountUnit *
           fast_exp2(-age * time_per_request_ * rate);
  };
  return {decayed(record.counts[0], 1 / time_scale::kMedium),
          decayed(record.counts[1], 1 / time_scale::kLong)};
}

Example Predictor::example(const ObjectRecord& record, float ahead) const {
  const float idle = static_cast<float>(age(record)) + ahead;
  const auto [medium_count, long_count] = counts_at(record, idle);
  const std::uint32_t age_bucket = log2_bucket(idle, 0, 32);

  // The prior, which is all that an untrained model predicts: the rate is proportional to the
  // request count, and falls slowly with age.
  Example example;
  example.prior =
      -6 + fast_log((long_count + 0.3F) * time_per_request_) - 0.3F * fast_log(idle + 10);

  example.add(Feature::bias, 0);
  example.add(Feature::age, age_bucket);
  example.add(Feature::age_by_requests, age_bucket * 3 + repeat_class(record));
  example.add(Feature::age_by_count, log2_bucket(long_count, -2, 16) * 16 + age_bucket / 2);
  example.add(Feature::requests, half_log2_bucket(record.requests, 0, 64));
  example.add(Feature::medium_count, log2_bucket(medium_count, -8, 32));
  example.add(Feature::long_count, half_log2_bucket(long_count, -8, 64));
  example.add(Feature::gap_by_age, record.gap * 16 + age_bucket / 2);
  example.add(Feature::size, record.size_bits * 2 + repeated(record));
  example.add(Feature::extension, record.extension * 2 + repeated(record));
  add_location(record, locations_.get(kHostKey | record.host), Feature::host_long,
               Feature::host_medium, example);
  add_location(record, locations_.get(record.directory), Feature::directory_long,
               Feature::directory_medium, example);
  add_content(record, long_count, example);
  return example;
}

void Predictor::add_content(const ObjectRecord& record, float long_count, Example& example) const {
  const auto per_request = [&](float credit) {
    return half_log2_bucket((credit + 0.1F) / (long_count + 0.1F), -8, 48);
  };
  if (content_.uses_terms() && record.similarity[0] != 0) {
    example.add(Feature::terms_short, record.similarity[0]);
    example.add(Feature::terms_medium, record.similarity[1]);
  }
  if (content_.has_links()) {
    const DecayingCounters::Sums credit = content_.link_credit(record.id);
    example.add(Feature::links_short, log2_bucket(credit[0], -6, 32));
    example.add(Feature::links_medium, log2_bucket(credit[1], -6, 32));
    example.add(Feature::links_long, half_log2_bucket(credit[2], -6, 64));
    example.add(Feature::links_per_request, per_request(credit[2]));
  }
  if (content_.has_embedding()) {
    const DecayingCounters::Sums credit = content_.embedding_credit(record.id);
    example.add(Feature::embedding_medium,
                log2_bucket(credit[1], -6, 32) * 3 + repeat_class(record));
    example.add(Feature::embedding_long, half_log2_bucket(credit[2], -6, 64));
    example.add(Feature::embedding_per_request, per_request(credit[2]));
  }
}

// A hit on an object of the mean size is worth 1 under every objective.
float Predictor::worth_per_byte(const EntryCost& cost) const {
  const float relative_size = static_cast<float>(cost.size) / static_cast<float>(mean_size_);
  return (1 - byte_share_ + byte_share_ * relative_size) /
         std::max(static_cast<float>(cost.charge()), 1.0F);
}

bool Predictor::is_useless(const EntryCost& cost) const {
  return cost.useless_after != 0 && cost.useless_after <= seconds_;
}

float Predictor::value(Slot slot, const EntryCost& cost) const {
  if (is_useless(cost)) return 0;
  const Example features = example(records_[slot], time_scale::kLookahead / time_per_request_);
  return fast_exp(model_.predict(features)) * worth_per_byte(cost);
}

Explanation Predictor::explain(Slot slot, const EntryCost* cost) const {
  const ObjectRecord& record = records_[slot];
  // A record keeps the size only as a power of two, so that of an object that is not stored is
  // estimated.
  const EntryCost guess{(std::uint64_t{3} << std::min<int>(record.size_bits, 60)) / 4};
  const EntryCost& charged = cost != nullptr ? *cost : guess;
  const Example features = example(record, time_scale::kLookahead / time_per_request_);

  std::array<double, kSignals.size()> logs{};
  for (std::size_t i = 0; i < features.count; ++i) {
    const auto feature = static_cast<Feature>(features.weights[i] / kBucketsPerFeature);
    const auto begun =
        std::ranges::count_if(kSignals, [&](const Signal& s) { return s.first <= feature; });
    if (begun > 0) logs[begun - 1] += model_.deviation(features.weights[i]);
  }
  const double use = model_.predict(features) - std::accumulate(logs.begin(), logs.end(), 0.0);

  Explanation explanation{record.stored(),
                          "worth of its hits per million requests and KiB; the parts multiply",
                          1,
                          {{"hits per million requests, judging by its use", 1e6 * std::exp(use)}}};
  for (std::size_t i = 0; i < logs.size(); ++i) {
    explanation.parts.push_back({kSignals[i].name, std::exp(logs[i])});
  }
  explanation.parts.push_back({"worth of a hit per KiB", worth_per_byte(charged) * double{kKiB}});
  if (is_useless(charged)) explanation.parts.push_back({"expired, with no validator", 0});
  for (const Explanation::Part& part : explanation.parts) explanation.value *= part.value;
  return explanation;
}

}  // namespace sepia::eviction
