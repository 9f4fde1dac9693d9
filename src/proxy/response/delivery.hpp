#pragma once

#include "request/transaction.hpp"

// Responses that come from a cache::CachedResponse.
namespace sepia::proxy {

// What the origin has just said to this very client, if it was asked.
struct DeliveryOptions {
  bool own_fetch = false;       // The body is coming from the origin for this request.
  bool honour_request = true;   // Answer its conditions and ranges. Otherwise the origin has.
  std::string_view own_fields;  // Field lines that are for this client alone.
};

enum class Delivery {
  ended,       // Whole or cut short; the transaction knows.
  unreadable,  // The body could not be read, and nothing was sent.
};

// Whether deliver() could answer the request's conditions and ranges without delay.
bool can_deliver(const Transaction& t, const cache::CachedResponse& cached);

net::Task<Delivery> deliver(Transaction& t, cache::CachedResponse& cached,
                            DeliveryOptions options = {});

}  // namespace sepia::proxy
