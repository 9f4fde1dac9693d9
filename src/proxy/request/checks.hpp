#pragma once

// The checks that a request must pass, in the order they run. Each returns the error to send, or
// null if the request may go on.

#include "request/transaction.hpp"

namespace sepia::proxy {

// Checks the head, the client's address, the framing and the target, and fills in the transaction.
std::optional<ErrorReply> check_message(Transaction& t, net::HeadStatus head);

bool needs_login(const Transaction& t);
net::Task<std::optional<ErrorReply>> log_in(Transaction& t);

// Checks the port, the access rules and loops. RequestContext::permits checks addresses later.
std::optional<ErrorReply> check_destination(const Transaction& t);

// Rewrites the request as it will be forwarded, and decides whether the cache has a part in it.
void prepare_forwarding(Transaction& t);

}  // namespace sepia::proxy
