// Tests that the logistic model keeps adapting after long training.

#include "learned/logistic_model.hpp"

#include <gtest/gtest.h>

namespace sepia::eviction {
namespace {

TEST(LogisticModel, AdaptsAsFastAfterLongTrainingAsAfterShort) {
  const auto steps_to_adapt = [](int training) {
    LogisticModel model;
    Example example;
    example.add(Feature::bias, 0);
    for (int i = 0; i < training; ++i) model.train(example, 0, i % 2 == 0);
    int steps = 0;
    for (; model.predict(example) < 1; ++steps) model.train(example, 0, true);
    return steps;
  };
  EXPECT_NEAR(steps_to_adapt(100'000), steps_to_adapt(5000), 10);
}

}  // namespace
}  // namespace sepia::eviction
