#pragma once

// The model with which the `sepia` policy predicts request rates, and the list of its features.

#include <array>
#include <cstdint>
#include <vector>

#include "sepia/util/codec.hpp"

namespace sepia::eviction {

// Saved models depend on this order and on each feature's buckets. A change to either needs a new
// version in snapshot.cpp.
enum class Feature : std::uint8_t {
  bias,
  age,
  age_by_requests,
  age_by_count,
  requests,
  medium_count,
  long_count,
  gap_by_age,
  size,
  extension,
  host_long,
  host_medium,
  directory_long,
  directory_medium,
  terms_short,
  terms_medium,
  links_short,
  links_medium,
  links_long,
  links_per_request,
  embedding_medium,
  embedding_long,
  embedding_per_request,
};
inline constexpr std::size_t kFeatures = static_cast<int>(Feature::embedding_per_request) + 1;
inline constexpr std::uint32_t kBucketsPerFeature = 256;

// The model's input for one object: a prior for the logarithm of its request rate, and for each
// applicable feature the index of its bucket's weight.
struct Example {
  void add(Feature feature, std::uint32_t bucket) {
    weights[count++] = static_cast<std::uint32_t>(feature) * kBucketsPerFeature + bucket;
  }

  float prior = 0;
  std::size_t count = 0;
  std::array<std::uint32_t, kFeatures> weights;
};

// Logistic regression over buckets, trained online by AdaGrad with a floor under its step, so that
// it keeps adapting after months.
class LogisticModel {
 public:
  float predict(const Example& example) const {
    float sum = example.prior;
    for (std::size_t i = 0; i < example.count; ++i) sum += weights_[example.weights[i]].value;
    return sum;
  }

  // One step on the logistic loss of predict() - offset.
  void train(const Example& example, float offset, bool positive);

  // How far a weight lies above the mean of its feature's weights, where each counts by how much it
  // has been trained.
  float deviation(std::uint32_t index) const;

  void save(Encoder& out) const;
  void load(Decoder& in);

 private:
  struct Weight {
    float value = 0;
    float squared_errors = 1;
  };
  std::vector<Weight> weights_ = std::vector<Weight>(kFeatures * kBucketsPerFeature);
};

}  // namespace sepia::eviction
