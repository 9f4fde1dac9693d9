// Tests LruMap's eviction order.

#include "sepia/util/lru_map.hpp"

#include <gmock/gmock.h>

namespace sepia {
namespace {

TEST(LruMap, ForgetsTheEntryUsedLeastRecently) {
  LruMap<std::string, int> map(2);
  map["a"] = 1;
  map["b"] = 2;
  ASSERT_NE(map.find("a"), nullptr);
  map["c"] = 3;
  EXPECT_EQ(map.find("b"), nullptr);
  EXPECT_THAT(map.find("a"), testing::Pointee(1));
  EXPECT_THAT(map.find("c"), testing::Pointee(3));
}

}  // namespace
}  // namespace sepia
