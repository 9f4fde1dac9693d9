#pragma once

// LSR, Least Semantically Related (dos Santos, 2001). It evicts from the subjects that branch off
// furthest from the incoming object's subject.

#include <memory>

#include "semantic/subject_classifier.hpp"

namespace sepia::eviction {

std::unique_ptr<Order> make_lsr_order(const SubjectClassifier& classifier,
                                      const StoredObjects& stored, const Options& options);

}  // namespace sepia::eviction
