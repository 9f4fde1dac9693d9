#pragma once

// Recognises and answers requests that are addressed to the proxy itself, not to an origin.

#include "request/transaction.hpp"

namespace sepia::proxy {

bool is_for_the_proxy(const Transaction& t);
net::Task<> answer_locally(Transaction& t);

}  // namespace sepia::proxy
