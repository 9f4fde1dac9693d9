#pragma once

// LSR/H, LSR with a history of requests (Schuck, 2005). It evicts from the subjects with the least
// weight in the recent requests.

#include <memory>

#include "semantic/subject_classifier.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_lsr_h_order(const SubjectClassifier& classifier,
                                        const StoredObjects& stored, const Options& options);

}  // namespace sepia::eviction
