// Checks that the real binary serves from its cache after a restart.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/process.hpp"

namespace sepia::test {
namespace {

TEST(Restart, WhatWasCachedIsAHit) {
  const TempDir cache;
  Origin origin;
  const std::string body = pattern(3'000'000);
  origin.on("/small", response(200, "Cache-Control: max-age=600\r\n", "small"));
  origin.on("/large", response(200, "Cache-Control: max-age=600\r\n", body));
  for (const char* tag : {"TCP_MISS/200", "TCP_HIT/200"}) {
    SepiaProcess sepia(cache.path());
    EXPECT_EQ(sepia.get(origin.url("/small")).body, "small");
    EXPECT_TRUE(sepia.get(origin.url("/large")).body == body);
    EXPECT_EQ(sepia.stop(), 0) << sepia.errors();
    EXPECT_THAT(sepia.output(), testing::HasSubstr(tag));
  }
  EXPECT_EQ(origin.count(), 2U);
}

}  // namespace
}  // namespace sepia::test
