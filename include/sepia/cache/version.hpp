#pragma once

// Decides whether bytes from two responses belong to the same file, and so may be joined.

#include <optional>
#include <string>

#include "sepia/cache/response_meta.hpp"
#include "sepia/cache/url_rules.hpp"

namespace sepia::cache {

// One version of a file, as far as a strong validator proves it (RFC 9110, 15.3.7.3).
struct Version {
  // Null without a strong validator, or if the status is not 200.
  static std::optional<Version> of(const ResponseMeta& stored, std::optional<std::uint64_t> length,
                                   Time now);

  static std::optional<Version> of(const http::Fields& response,
                                   std::optional<std::uint64_t> length, Time now);

  // Whether a response with these fields, for a file of `total` bytes, is of this version.
  bool matches(const http::Fields& response, std::optional<std::uint64_t> total) const;

  std::string validator;  // For If-Range.
  std::string etag;
  std::string last_modified;
  std::optional<std::string> encoding;
  std::optional<std::uint64_t> length;
};

// What ResponseMeta::mirror_id is for a response that was fetched under `policy`.
std::uint64_t mirror_id_of(const UrlPolicy& policy);

// Whether the origin that `policy` leads to may renew `stored`, or add to it. Another mirror may
// not, since it cannot vouch for bytes that it did not send.
inline bool may_vouch_for(const UrlPolicy& policy, const ResponseMeta& stored) {
  return stored.mirror_id == 0 || stored.mirror_id == mirror_id_of(policy);
}

}  // namespace sepia::cache
