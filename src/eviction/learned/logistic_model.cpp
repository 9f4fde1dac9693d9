// Trains the logistic model by AdaGrad, and saves and loads its weights.

#include "learned/logistic_model.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "fast_math.hpp"

namespace sepia::eviction {
namespace {

constexpr float kFirstStep = 0.05F;
// Steps shrink to a thirtieth of the first, and no further.
constexpr float kMaxSquaredErrors = 900;
constexpr float kMaxWeight = 16;

}  // namespace

void LogisticModel::train(const Example& example, float offset, bool positive) {
  const float probability = 1 / (1 + fast_exp(offset - predict(example)));
  const float error = (positive ? 1.0F : 0.0F) - probability;
  for (std::size_t i = 0; i < example.count; ++i) {
    Weight& weight = weights_[example.weights[i]];
    weight.squared_errors = std::min(weight.squared_errors + error * error, kMaxSquaredErrors);
    weight.value = std::clamp(weight.value + kFirstStep * error / std::sqrt(weight.squared_errors),
                              -kMaxWeight, kMaxWeight);
  }
}

float LogisticModel::deviation(std::uint32_t index) const {
  float sum = 0;
  float use = 0;
  for (const Weight& weight :
       std::span(weights_).subspan(index - index % kBucketsPerFeature, kBucketsPerFeature)) {
    sum += (weight.squared_errors - 1) * weight.value;
    use += weight.squared_errors - 1;
  }
  return use > 0 ? weights_[index].value - sum / use : 0;
}

void LogisticModel::save(Encoder& out) const {
  for (const Weight& weight : weights_) {
    out.fixed(weight.value);
    out.fixed(weight.squared_errors);
  }
}

void LogisticModel::load(Decoder& in) {
  for (Weight& weight : weights_) {
    weight.value = in.fixed<float>();
    weight.squared_errors = in.fixed<float>();
    const bool in_range = std::abs(weight.value) <= kMaxWeight && weight.squared_errors >= 1 &&
                          weight.squared_errors <= kMaxSquaredErrors;
    if (!in_range) return in.fail();
  }
}

}  // namespace sepia::eviction
