#pragma once

// LSR-VM, Least Semantically Related with the vector model. It evicts the object that is least
// similar to the incoming one, and among equals the least recently used.

#include <memory>

#include "semantic/corpus.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_lsr_vm_order(Corpus& corpus, const StoredObjects& stored,
                                         const Options& options);

}  // namespace sepia::eviction
