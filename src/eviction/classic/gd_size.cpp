// GD-Size (GreedyDual-Size) with a cost of 1 for every object. It favours small and recently used
// objects.

#include "classic/keyed_order.hpp"
#include "classic/orders.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_gd_size_order(const StoredObjects& stored) {
  const auto key = [](const KeyInputs& in) { return in.inflation + 1 / in.size; };
  return make_keyed_order({"inflation at its last use + 1 / size", key}, stored);
}

}  // namespace sepia::eviction
