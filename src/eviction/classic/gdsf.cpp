// GDSF (GreedyDual-Size-Frequency): GD-Size, with the key weighted by the object's references.

#include "classic/keyed_order.hpp"
#include "classic/orders.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_gdsf_order(const StoredObjects& stored) {
  const auto key = [](const KeyInputs& in) { return in.inflation + in.references / in.size; };
  return make_keyed_order({"inflation at its last use + references / size", key}, stored);
}

}  // namespace sepia::eviction
