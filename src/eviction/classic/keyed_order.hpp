#pragma once

// The priority queue behind LFU, LFU-DA, SIZE, GD-Size and GDSF. They all evict the object with the
// lowest key, and differ only in the key's formula.

#include <memory>

#include "order.hpp"

namespace sepia::eviction {

// What an object's key may depend on.
struct KeyInputs {
  double inflation;   // The papers' L, which ages the keys: the key of the last victim.
  double references;  // Requests since the object was stored, counting the one that stored it.
  double size;        // In bytes, and at least 1.
};

struct KeyFormula {
  const char* description;  // Shown by `sepia explain`.
  double (*compute)(const KeyInputs& inputs);
};

// An object's key is computed when it is inserted and on each hit. Among equal keys, the least
// recently used object is evicted first.
std::unique_ptr<Order> make_keyed_order(KeyFormula formula, const StoredObjects& stored);

}  // namespace sepia::eviction
