#pragma once

// The parsed Cache-Control field of a request or a response.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/http/date.hpp"
#include "sepia/http/fields.hpp"

namespace sepia::http {

// The largest number of seconds. Larger values are read as this one (RFC 9111, 1.2.2).
inline constexpr Seconds kMaxDelta{std::int64_t{1} << 31};

// Digits only, saturating at kMaxDelta.
std::optional<Seconds> parse_delta_seconds(std::string_view text);

// The directives of RFC 9111, 5.2 and RFC 5861. If one is repeated, the first counts. An argument
// that is not a number counts as zero, so that a mistake leads to asking the origin.
struct CacheControl {
  std::optional<Seconds> max_age;
  std::optional<Seconds> s_maxage;
  std::optional<Seconds> max_stale;
  std::optional<Seconds> min_fresh;
  std::optional<Seconds> stale_while_revalidate;
  std::optional<Seconds> stale_if_error;
  bool no_store = false;
  bool no_cache = false;
  bool is_private = false;  // Also when it names fields.
  bool is_public = false;
  bool must_revalidate = false;
  bool proxy_revalidate = false;
  bool must_understand = false;
  bool only_if_cached = false;
  std::vector<std::string> no_cache_fields;  // From no-cache="A, B", which leaves no_cache false.

  // Honours Pragma: no-cache where there is no Cache-Control.
  static CacheControl of_request(const Fields& fields);
  static CacheControl of_response(const Fields& fields);

  // Whether a response to a request with Authorization may be shared (RFC 9111, 3.5).
  bool shares_authorized() const { return is_public || must_revalidate || s_maxage.has_value(); }
};

}  // namespace sepia::http
