// LFU-DA, or LFU with dynamic aging. The inflation term lets objects that are no longer popular be
// evicted.

#include "classic/keyed_order.hpp"
#include "classic/orders.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_lfu_da_order(const StoredObjects& stored) {
  const auto key = [](const KeyInputs& in) { return in.inflation + in.references; };
  return make_keyed_order({"inflation at its last use + references", key}, stored);
}

}  // namespace sepia::eviction
