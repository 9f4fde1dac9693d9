#pragma once

// Answers a request from a cached response, whether that is stored or still arriving.

#include "request/transaction.hpp"

namespace sepia::proxy {

class PartSource;

// The defaults are for a hit. They differ if the origin has just answered this same request.
struct DeliveryOptions {
  bool own_fetch = false;       // The body is coming from the origin for this request.
  bool honour_request = true;   // Apply its conditions and ranges. False if the origin did so.
  std::string_view own_fields;  // Field lines that are for this client alone.
  PartSource* parts = nullptr;  // For a partial object whose first gap is being fetched already.
};

enum class Delivery {
  ended,       // The response was sent, or was cut short as the transaction records.
  unreadable,  // The body could not be read, and nothing was sent.
  unusable,    // It is partial, and could not be completed. Nothing was sent.
};

// Whether deliver() could answer the request's conditions and ranges without delay.
bool can_deliver(const Transaction& t, const cache::CachedResponse& cached);
// Whether deliver() would answer the request with just those bytes.
bool would_send_only(const Transaction& t, const cache::CachedResponse& cached,
                     http::ByteRange range);
// Whether it is a partial object that lacks some of the bytes for this request.
bool has_gap(const Transaction& t, const cache::CachedResponse& cached);

net::Task<Delivery> deliver(Transaction& t, cache::CachedResponse& cached,
                            DeliveryOptions options = {});

}  // namespace sepia::proxy
