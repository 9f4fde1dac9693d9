// SIZE: evicts the largest object.

#include "classic/keyed_order.hpp"
#include "classic/orders.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_size_order(const StoredObjects& stored) {
  const auto key = [](const KeyInputs& in) { return -in.size; };
  return make_keyed_order({"size, negated", key}, stored);
}

}  // namespace sepia::eviction
