#pragma once

// The classic replacement algorithms, which know only an object's size and its requests. Each is
// defined in the file of its name.

#include <memory>

#include "order.hpp"

namespace sepia::eviction {

// These keep their objects in queues.
std::unique_ptr<Order> make_lru_order(const StoredObjects& stored);
std::unique_ptr<Order> make_fifo_order();
std::unique_ptr<Order> make_sieve_order();
std::unique_ptr<Order> make_s3_fifo_order(const StoredObjects& stored);

// These evict the object with the lowest key; see keyed_order.hpp.
std::unique_ptr<Order> make_lfu_order(const StoredObjects& stored);
std::unique_ptr<Order> make_lfu_da_order(const StoredObjects& stored);
std::unique_ptr<Order> make_size_order(const StoredObjects& stored);
std::unique_ptr<Order> make_gd_size_order(const StoredObjects& stored);
std::unique_ptr<Order> make_gdsf_order(const StoredObjects& stored);

}  // namespace sepia::eviction
