// Computes a response's age and lifetime, and weighs them against a request's directives.

#include "sepia/http/freshness.hpp"

#include <array>

#include "sepia/http/package_index.hpp"

namespace sepia::http {
namespace {

// RFC 9111, 5.1: the first value counts, and an invalid one is ignored.
Seconds received_age(const Fields& fields) {
  std::string_view list = fields.get("Age").value_or("");
  return parse_delta_seconds(next_element(list)).value_or(Seconds{0});
}

Seconds heuristic_lifetime(const Fields& fields, const Heuristic& heuristic, Date date, Time now) {
  Duration guess = heuristic.min;
  if (const auto modified = date_field(fields, "Last-Modified", now)) {
    guess = std::max(guess, std::chrono::floor<Duration>((date - *modified) * heuristic.share));
  }
  return std::chrono::floor<Seconds>(std::min(guess, heuristic.max));
}

// RFC 9111, 4.2.1.
Seconds lifetime_of(const ResponseHead& response, const CacheControl& directives,
                    const Heuristic& heuristic, Date date, Time now) {
  if (directives.s_maxage) return *directives.s_maxage;
  if (directives.max_age) return *directives.max_age;
  if (response.fields.has("Expires")) {
    const Date expires = date_field(response.fields, "Expires", now).value_or(date);
    return std::clamp(expires - date, Seconds{0}, kMaxDelta);
  }
  const bool may_guess = directives.is_public || is_heuristically_cacheable(response.status);
  // Old origins use Pragma to forbid caching, although RFC 9111, 5.4 defines it only for requests.
  const bool pragma_forbids =
      response.fields.lists("Pragma", "no-cache") && !response.fields.has("Cache-Control");
  return may_guess && !pragma_forbids ? heuristic_lifetime(response.fields, heuristic, date, now)
                                      : Seconds{0};
}

bool satisfies_client(const Freshness& freshness, const CacheControl& request, Time now) {
  if (request.max_age && freshness.age(now) >= *request.max_age) return false;
  return !request.min_fresh || freshness.remaining(now) >= *request.min_fresh;
}

}  // namespace

Heuristic Heuristic::for_url(std::string_view url) {
  const bool script =
      url.find('?') != std::string_view::npos || url.find("/cgi-bin/") != std::string_view::npos;
  return script || is_package_index(url) ? Heuristic{.share = 0, .max = Duration{0}} : Heuristic{};
}

bool states_lifetime(const ResponseHead& response, const CacheControl& directives) {
  return directives.s_maxage || directives.max_age || response.fields.has("Expires");
}

// RFC 9110, 15.1.
bool is_heuristically_cacheable(unsigned status) {
  constexpr auto kStatuses =
      std::to_array<unsigned>({200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501});
  return std::ranges::binary_search(kStatuses, status);
}

Freshness compute_freshness(const RequestHead& request, const ResponseHead& response,
                            const CacheControl& directives, const Heuristic& heuristic,
                            Timing timing) {
  const Date received = std::chrono::floor<Seconds>(timing.received);
  const Date date = date_field(response.fields, "Date", timing.received).value_or(received);

  // RFC 9111, 4.2.3.
  const Duration apparent_age = received - date;
  const Duration delay = std::max(timing.received - timing.requested, Duration{0});
  const Duration initial_age = std::max(apparent_age, received_age(response.fields) + delay);

  Freshness freshness{
      .born = timing.received - initial_age,
      .lifetime = lifetime_of(response, directives, heuristic, date, timing.received),
      .stale_while_revalidate = directives.stale_while_revalidate.value_or(Seconds{0}),
      .stale_if_error = directives.stale_if_error,
      .always_validate = directives.no_cache,
      .never_stale = directives.no_cache || directives.must_revalidate ||
                     directives.proxy_revalidate || directives.s_maxage.has_value(),
      .shares_authorized = directives.shares_authorized(),
  };

  // A response with no lifetime that involves cookies is probably for one user. It is never served
  // stale, unless the origin allowed that.
  const bool with_cookies = request.fields.has("Cookie") || response.fields.has("Set-Cookie");
  const bool offered_stale =
      directives.is_public || directives.stale_if_error || directives.stale_while_revalidate;
  if (freshness.lifetime == Seconds{0} && with_cookies && !offered_stale) {
    freshness.never_stale = true;
  }
  return freshness;
}

Reuse judge_reuse(const Freshness& freshness, const CacheControl& request, Time now) {
  if (request.no_cache) return Reuse::reload;
  const bool satisfied = satisfies_client(freshness, request, now);
  if (freshness.fresh(now)) return satisfied ? Reuse::fresh : Reuse::too_old_for_client;
  if (freshness.never_stale || !satisfied) return Reuse::expired;

  const Duration staleness = -freshness.remaining(now);
  if (request.max_stale) {
    return staleness <= *request.max_stale ? Reuse::stale_accepted : Reuse::expired;
  }
  // RFC 9111, 5.2.1.1: max-age without max-stale wants nothing stale.
  const bool in_window = staleness < freshness.stale_while_revalidate && !request.max_age;
  return in_window ? Reuse::stale_while_revalidate : Reuse::expired;
}

bool may_serve_on_error(const Freshness& freshness, const CacheControl& request, Duration limit,
                        Time now) {
  if (request.no_cache) return false;
  if (freshness.fresh(now)) return true;
  if (freshness.never_stale) return false;
  const auto stated = request.stale_if_error ? request.stale_if_error : freshness.stale_if_error;
  return -freshness.remaining(now) < (stated ? Duration(*stated) : limit);
}

}  // namespace sepia::http
