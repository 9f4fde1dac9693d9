#pragma once

// Decides what a shared cache may store (RFC 9111, 3), and names each reason for not storing.

#include <cstdint>
#include <optional>
#include <string_view>

#include "sepia/http/freshness.hpp"

namespace sepia::http {

enum class NotStored : std::uint8_t {
  // Because of the request.
  method,
  request_no_store,
  request_body,
  request_override,
  upgrade,
  authorization,
  // Because of the response.
  status,
  partial,
  no_store,
  is_private,
  vary,
  event_stream,
  no_lifetime,
  length_in_doubt,
  // Because of this cache.
  rule,
  too_large,
  not_admitted,
  duplicate,
  busy,
  incomplete,
  purged,
  disk_failure,
  wrong_digest,
};

// A stable token for logs, metrics and Cache-Status, and a sentence for people.
std::string_view token(NotStored reason);
std::string_view explanation(NotStored reason);

// Why a request neither reads nor fills the cache, or null if it may.
std::optional<NotStored> bypass_reason(const RequestHead& request, const CacheControl& directives,
                                       bool has_body);

// Why the response to a request that may fill the cache is not stored, or null if it may be.
std::optional<NotStored> refusal_to_store(const RequestHead& request, const ResponseHead& response,
                                          const CacheControl& directives,
                                          const Freshness& freshness);

// Whether a field, such as Set-Cookie, is meant only for the client whose request caused the
// response. Such a field is never stored.
bool is_personal(std::string_view name, const CacheControl& directives);

}  // namespace sepia::http
