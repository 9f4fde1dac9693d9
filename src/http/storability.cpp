// The rules by which a request bypasses the cache or a response is not stored.

#include "sepia/http/storability.hpp"

#include <array>

#include "sepia/http/validation.hpp"
#include "sepia/http/vary.hpp"

#include "names.hpp"

namespace sepia::http {
namespace {

struct Wording {
  std::string_view token;
  std::string_view explanation;
};

Wording wording_of(NotStored reason) {
  using enum NotStored;
  switch (reason) {
    case method:
      return {"method", "only GET and HEAD are cached"};
    case request_no_store:
      return {"request-no-store", "the request said no-store"};
    case request_body:
      return {"request-body", "the request had a body"};
    case request_override:
      return {"request-override", "a request field overrode its method, host or URL"};
    case upgrade:
      return {"upgrade", "the request asked to switch protocols"};
    case authorization:
      return {"authorization", "the request was authenticated and the response is not public"};
    case status:
      return {"status", "responses with that status are not stored"};
    case partial:
      return {"partial", "the response was only a part of the object"};
    case no_store:
      return {"no-store", "the response said no-store"};
    case is_private:
      return {"private", "the response said private"};
    case vary:
      return {"vary", "its Vary field can match no later request"};
    case event_stream:
      return {"event-stream", "the response is a live stream"};
    case no_lifetime:
      return {"no-lifetime", "the response has neither a lifetime nor a validator"};
    case length_in_doubt:
      return {"length-in-doubt", "the origin did not mark the end of the response reliably"};
    case rule:
      return {"rule", "a cache rule forbids it"};
    case too_large:
      return {"too-large", "it is larger than the largest object allowed"};
    case not_admitted:
      return {"not-admitted", "the eviction policy valued it below what it would displace"};
    case duplicate:
      return {"duplicate", "another fetch was already storing it"};
    case busy:
      return {"busy", "too much was being stored at once"};
    case incomplete:
      return {"incomplete", "its transfer did not finish"};
    case purged:
      return {"purged", "it was purged, invalidated or replaced"};
    case disk_failure:
      return {"disk-failure", "the cache disk was failing"};
    case wrong_digest:
      return {"wrong-digest", "the body does not have the digest that its URL names"};
  }
  return {};
}

// Frameworks let these fields replace the method, host or URL, so one client could have the
// answer to another request stored under this one's key.
bool overrides_target(const Field& field) {
  if (iequals(field.name, "Forwarded")) {
    const std::string value = to_lower(field.value);
    return value.find("host") != std::string::npos || value.find("proto") != std::string::npos;
  }
  if (!istarts_with(field.name, "x") && !istarts_with(field.name, "front")) return false;
  std::string name = to_lower(field.name);
  std::ranges::replace(name, '_', '-');  // CGI reads both spellings alike.
  if (name.starts_with("x-forwarded-")) return name != "x-forwarded-for";
  return name.starts_with("x-original-") || name.starts_with("x-http-") ||
         is_one_of(name, {"x-host", "x-host-override", "x-rewrite-url", "x-override-url",
                          "x-method-override", "x-url-scheme", "front-end-https"});
}

// These statuses describe one request or one client, whatever lifetime they claim. RFC 6585 forbids
// storing the last four.
bool is_specific_to_request(unsigned status) {
  constexpr auto kStatuses = std::to_array<unsigned>(
      {226, 304, 401, 407, 408, 411, 412, 413, 416, 417, 421, 428, 429, 431, 511});
  return std::ranges::binary_search(kStatuses, status);
}

bool is_live_stream(const Fields& response) {
  const std::string_view type = response.get("Content-Type").value_or("");
  return istarts_with(type, "text/event-stream") || istarts_with(type, "multipart/x-mixed-replace");
}

bool could_be_reused(const ResponseHead& response, const Freshness& freshness) {
  if (Validators::of(response.fields).any()) return true;
  if (freshness.always_validate) return false;
  return freshness.lifetime > Seconds{0} ||
         (!freshness.never_stale &&
          (freshness.stale_while_revalidate > Seconds{0} || freshness.stale_if_error));
}

}  // namespace

std::string_view token(NotStored reason) {
  return wording_of(reason).token;
}

std::string_view explanation(NotStored reason) {
  return wording_of(reason).explanation;
}

std::optional<NotStored> bypass_reason(const RequestHead& request, const CacheControl& directives,
                                       bool has_body) {
  if (request.method != "GET" && request.method != "HEAD") return NotStored::method;
  if (has_body) return NotStored::request_body;
  if (directives.no_store) return NotStored::request_no_store;
  for (std::size_t i = 0; i < request.fields.size(); ++i) {
    const Field field = request.fields[i];
    if (overrides_target(field)) return NotStored::request_override;
    if (iequals(field.name, "Upgrade")) return NotStored::upgrade;
    if (iequals(field.name, "Authorization") && is_connection_auth(field.value)) {
      return NotStored::authorization;
    }
  }
  return std::nullopt;
}

std::optional<NotStored> refusal_to_store(const RequestHead& request, const ResponseHead& response,
                                          const CacheControl& directives,
                                          const Freshness& freshness) {
  const unsigned status = response.status;
  if (status == 206) return NotStored::partial;
  if (status < 200 || status > 599 || is_specific_to_request(status)) return NotStored::status;
  if (response.regularity == Regularity::length_in_doubt) return NotStored::length_in_doubt;
  // RFC 9111, 5.2.2.3: must-understand takes the place of no-store.
  if (directives.must_understand && reason_phrase(status).empty()) return NotStored::status;
  if (directives.no_store && !directives.must_understand) return NotStored::no_store;
  if (directives.is_private) return NotStored::is_private;
  if (request.fields.has("Authorization") && !directives.shares_authorized()) {
    return NotStored::authorization;
  }
  if (!vary_names(response.fields)) return NotStored::vary;
  if (is_live_stream(response.fields)) return NotStored::event_stream;
  if (!states_lifetime(response, directives) && !directives.is_public &&
      !is_heuristically_cacheable(status)) {
    return NotStored::status;
  }
  if (!could_be_reused(response, freshness)) return NotStored::no_lifetime;
  return std::nullopt;
}

bool is_personal(std::string_view name, const CacheControl& directives) {
  return is_one_of(name, {"Set-Cookie", "Authentication-Info"}) ||
         std::ranges::any_of(directives.no_cache_fields,
                             [&](const std::string& listed) { return iequals(name, listed); });
}

}  // namespace sepia::http
