// Tests IdTable against std::map.

#include <map>

#include <gtest/gtest.h>

#include "order.hpp"
#include "random.hpp"

namespace sepia::eviction {
namespace {

TEST(IdTable, AgreesWithAMapThroughGrowthAndErasure) {
  StoredObjects table;
  std::map<ObjectId, Slot> expected;
  Random random(1);
  for (int i = 0; i < 20'000; ++i) {
    const ObjectId id = ObjectId{random.below(5000)} << kVariantBits;
    const auto found = expected.find(id);
    ASSERT_EQ(table.find(id), found == expected.end() ? kNoSlot : found->second);
    if (found == expected.end()) {
      expected[id] = table.insert(id);
    } else if (random.below(2) == 0) {
      table.erase(found->second);
      expected.erase(found);
    }
  }
  EXPECT_EQ(table.size(), expected.size());
  EXPECT_LT(table.slots(), 5000);
}

}  // namespace
}  // namespace sepia::eviction
