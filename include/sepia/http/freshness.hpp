#pragma once

// Decides how long a stored response may be reused, and when a stale one may still be served (RFC
// 9111, 4.2; RFC 5861).

#include <algorithm>
#include <optional>

#include "sepia/http/cache_control.hpp"
#include "sepia/http/message.hpp"

namespace sepia::http {

// The lifetime of a response that states none, as in Squid's refresh_pattern: a share of the time
// since Last-Modified, kept between two bounds.
struct Heuristic {
  Duration min{0};
  double share = 0.2;
  Duration max = std::chrono::days(3);

  // The default rule. As in Squid, a URL that looks like a script gets no heuristic lifetime, and
  // neither does a package index.
  static Heuristic for_url(std::string_view url);
};

struct Timing {
  Time requested;
  Time received;
};

// All that reuse depends on, worked out once when the response arrives.
struct Freshness {
  Time born;  // When its age was zero.
  Seconds lifetime{0};
  Seconds stale_while_revalidate{0};
  std::optional<Seconds> stale_if_error;
  bool always_validate = false;
  bool never_stale = false;
  bool shares_authorized = false;  // May answer a request that carries Authorization.

  Duration age(Time now) const { return std::max(now - born, Duration{0}); }
  // Negative once stale.
  Duration remaining(Time now) const { return lifetime - age(now); }
  bool fresh(Time now) const { return !always_validate && remaining(now) > Duration{0}; }
};

bool states_lifetime(const ResponseHead& response, const CacheControl& directives);
bool is_heuristically_cacheable(unsigned status);

Freshness compute_freshness(const RequestHead& request, const ResponseHead& response,
                            const CacheControl& directives, const Heuristic& heuristic,
                            Timing timing);

enum class Reuse {
  fresh,
  stale_accepted,          // The client's max-stale covers it.
  stale_while_revalidate,  // Serve it, and validate it in the background.
  expired,                 // Validate first.
  too_old_for_client,      // Fresh, but the client's max-age or min-fresh calls for validation.
  reload,                  // The client's no-cache: fetch it anew.
};

Reuse judge_reuse(const Freshness& freshness, const CacheControl& request, Time now);

// Whether the stored response may be served when validation fails. `limit` is how long after its
// expiry that is allowed if neither side sent stale-if-error.
bool may_serve_on_error(const Freshness& freshness, const CacheControl& request, Duration limit,
                        Time now);

}  // namespace sepia::http
