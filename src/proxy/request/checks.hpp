#pragma once

#include "request/transaction.hpp"

// The checks that a request passes, in their order. Each gives the refusal, or null to go on.
namespace sepia::proxy {

// The head, the client's address, the framing and the target. Fills in the transaction.
std::optional<ErrorReply> check_message(Transaction& t, net::HeadStatus head);

bool needs_login(const Transaction& t);
net::Task<std::optional<ErrorReply>> log_in(Transaction& t);

// Ports, rules and loops. Addresses are judged later, by RequestContext::permits.
std::optional<ErrorReply> check_destination(const Transaction& t);

// Rewrites the request as it will be forwarded, and decides whether the cache has a part in it.
void prepare_forwarding(Transaction& t);

}  // namespace sepia::proxy
