#pragma once

#include "request/transaction.hpp"

// Requests that are addressed to the proxy itself.
namespace sepia::proxy {

bool is_for_the_proxy(const Transaction& t);
net::Task<> answer_locally(Transaction& t);

}  // namespace sepia::proxy
