// LFU: evicts the least frequently used object.

#include "classic/keyed_order.hpp"
#include "classic/orders.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_lfu_order(const StoredObjects& stored) {
  const auto key = [](const KeyInputs& in) { return in.references; };
  return make_keyed_order({"references", key}, stored);
}

}  // namespace sepia::eviction
