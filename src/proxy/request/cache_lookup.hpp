#pragma once

// The entry point for requests that may be answered from the cache.

#include "request/transaction.hpp"

namespace sepia::proxy {

// Answers a GET or HEAD from the store, from another request's fetch, or by a fetch of its own.
net::Task<> answer_with_cache(Transaction& t);

}  // namespace sepia::proxy
