// Fuzzes Cache-Control and the caching decisions that depend on fields: freshness, storability,
// Vary and validation.

#include <algorithm>
#include <tuple>

#include "sepia/http/cache_control.hpp"
#include "sepia/http/freshness.hpp"
#include "sepia/http/storability.hpp"
#include "sepia/http/validation.hpp"
#include "sepia/http/vary.hpp"

#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

using http::CacheControl;

// Makes fields of the lines that would be valid in a head.
http::Fields fields_in(std::string_view lines) {
  http::Fields fields;
  for (const std::string_view line : split(lines, '\n')) {
    const std::size_t colon = line.find(':');
    const bool clean = std::ranges::none_of(line, [](char c) { return c == '\r' || c == '\0'; });
    if (clean && colon != std::string_view::npos && http::is_token(line.substr(0, colon))) {
      fields.add(line.substr(0, colon), trim(line.substr(colon + 1)));
    }
  }
  return fields;
}

auto meaning_of(const CacheControl& c) {
  return std::tuple(c.max_age, c.s_maxage, c.max_stale, c.min_fresh, c.stale_while_revalidate,
                    c.stale_if_error, c.no_store, c.no_cache, c.is_private, c.is_public,
                    c.must_revalidate, c.proxy_revalidate, c.must_understand, c.only_if_cached,
                    c.no_cache_fields.size());
}

bool is_delta(std::optional<http::Seconds> span) {
  return !span || (*span >= http::Seconds{0} && *span <= http::kMaxDelta);
}

void check_cache_control(const http::Fields& fields) {
  const CacheControl read = CacheControl::of_response(fields);
  for (const auto span : {read.max_age, read.s_maxage, read.max_stale, read.min_fresh,
                          read.stale_while_revalidate, read.stale_if_error}) {
    require(is_delta(span), "a span is within bounds");
  }

  http::Fields lower;
  fields.for_each_value("Cache-Control", [&](std::string_view value) {
    lower.add("cache-control", to_lower(value));
    // Without quotes, a list has one reading.
    if (value.find('"') != std::string_view::npos) return;
    for (const std::string_view item : split(value, ',')) {
      require(read.no_store || !iequals(trim(item), "no-store"), "no-store is never missed");
      require(read.no_cache || !iequals(trim(item), "no-cache"), "no-cache is never missed");
      require(read.is_private || !iequals(trim(item), "private"), "private is never missed");
    }
  });
  require(meaning_of(CacheControl::of_response(lower)) == meaning_of(read), "case means nothing");

  lower.add("Cache-Control", "private, no-store");
  const CacheControl banned = CacheControl::of_response(lower);
  require(banned.is_private && banned.no_store, "no line hides the next");
}

void check_reuse(const http::Freshness& freshness, const CacheControl& asked,
                 const CacheControl& given, Time now) {
  using http::Reuse;
  require(is_delta(freshness.lifetime) && freshness.born <= kNow, "freshness is within bounds");
  if (const auto stated = given.s_maxage ? given.s_maxage : given.max_age) {
    require(freshness.lifetime == *stated, "a stated lifetime comes first");
  }
  require(!freshness.fresh(now) || freshness.fresh(kNow), "nothing gets fresher with time");

  const Reuse reuse = http::judge_reuse(freshness, asked, now);
  const bool stale = reuse == Reuse::stale_accepted || reuse == Reuse::stale_while_revalidate;
  if (reuse == Reuse::fresh) {
    require(now - kNow < freshness.lifetime, "nothing is fresh beyond its lifetime");
  }
  if (reuse == Reuse::fresh || stale) {
    require(!asked.no_cache && !given.no_cache, "no-cache is honoured");
    require(!asked.max_age || now - kNow <= *asked.max_age, "a client's max-age is honoured");
  }
  const bool on_error = http::may_serve_on_error(freshness, asked, std::chrono::days(7), now);
  if (stale || (on_error && !freshness.fresh(now))) {
    require(!given.must_revalidate && !given.proxy_revalidate && !given.s_maxage && !given.no_cache,
            "what forbids stale use is honoured");
  }
}

void check_storable(const http::RequestHead& request, const http::ResponseHead& response,
                    const CacheControl& given) {
  require(!CacheControl::of_request(request.fields).no_store, "a request's no-store is honoured");
  require(!given.is_private && (!given.no_store || given.must_understand), "bans are honoured");
  require(!request.fields.has("Authorization") || given.is_public || given.must_revalidate ||
              given.s_maxage,
          "an authenticated answer is shared only by consent");
  require(response.status >= 200 && response.status != 206 && response.status != 304,
          "only whole, final responses are stored");
  require(!response.fields.lists("Vary", "*"), "Vary: * is not stored");
}

void check_variants(const http::Fields& response, const http::Fields& request,
                    const http::Fields& other_request) {
  const auto names = http::vary_names(response);
  if (!names) return;
  http::Fields again;
  again.add("Vary", *names);
  require(http::vary_names(again) == names, "Vary's normal form is stable");

  const bool match =
      http::variant_selector(*names, request) == http::variant_selector(*names, other_request);
  bool equal = true;
  response.for_each_element("Vary", [&](std::string_view name) {
    const bool same = request.joined(name) == other_request.joined(name);
    const bool may_be_respelled =
        istarts_with(name, "Accept-") && request.has(name) && other_request.has(name);
    require(same || may_be_respelled || !match, "requests that differ get different variants");
    equal &= same;
  });
  require(match || !equal, "requests that agree get the same variant");
}

void check_validation(const http::Fields& request, const http::ResponseHead& response) {
  using http::Precondition;
  const auto stored = http::Validators::of(response.fields);
  const Precondition verdict = http::evaluate_preconditions(request, response.status, stored, kNow);
  require(verdict == Precondition::none || http::is_conditional(request), "a 304 was asked for");
  if (verdict == Precondition::etag_matches) {
    const std::string tags = request.joined("If-None-Match").value_or("");
    const std::string_view opaque = stored.etag.substr(stored.etag.starts_with("W/") ? 2 : 0);
    require(tags.find('*') != std::string::npos ||
                (!stored.etag.empty() && tags.find(opaque) != std::string::npos),
            "a tag matches only if the client named it");
  }
  if (request.has("If-Range") && http::if_range_holds(request, stored, kNow)) {
    require(stored.any() && !request.get("If-Range")->starts_with("W/"), "If-Range is strong");
  }
  require(http::confirms(stored, stored), "a response confirms itself");

  http::Fields plain = request;
  http::make_conditional(plain, stored);
  require(plain.get("If-None-Match").value_or("") == stored.etag, "we ask with the stored tag");
  http::make_unconditional(plain);
  require(!http::is_conditional(plain) && !plain.has("Range"), "no condition is left");
}

void check_update(const http::Fields& stored, const http::Fields& reply) {
  http::Fields updated = stored;
  http::update_stored_fields(updated, reply);
  for (const std::string_view name : {"Content-Length", "Content-Encoding", "Content-Range"}) {
    require(updated.joined(name) == stored.joined(name), "a 304 does not redescribe the body");
  }
  require(!reply.has("Cache-Control") ||
              updated.joined("Cache-Control") == reply.joined("Cache-Control"),
          "a 304 replaces the directives");
  http::Fields twice = updated;
  http::update_stored_fields(twice, reply);
  require(twice.size() == updated.size(), "validating again does not grow a head");
}

// A status, seconds in the cache, and the fields of a request, its response and another message.
void check_directives(std::string_view input) {
  Parts parts(input);
  const auto status = static_cast<unsigned>(parts.number() % 1000);
  const Time now = kNow + http::Seconds(parts.number() % (std::uint64_t{1} << 33));
  const http::RequestHead request{.method = "GET", .fields = fields_in(parts.text())};
  const http::ResponseHead response{.status = status, .fields = fields_in(parts.text())};
  const http::Fields other = fields_in(parts.rest());

  check_cache_control(response.fields);
  const CacheControl asked = CacheControl::of_request(request.fields);
  const CacheControl given = CacheControl::of_response(response.fields);
  const http::Freshness freshness =
      http::compute_freshness(request, response, given, {}, {kNow - Duration(50), kNow});
  check_reuse(freshness, asked, given, now);
  if (!http::bypass_reason(request, asked, false) &&
      !http::refusal_to_store(request, response, given, freshness)) {
    check_storable(request, response, given);
  }
  check_variants(response.fields, request.fields, other);
  check_validation(request.fields, response);
  check_update(response.fields, other);
}

}  // namespace

Target directives() {
  const std::string old = "Thu, 01 Feb 2024 00:00:00 GMT\n";
  const std::string date = "Date: Fri, 01 Mar 2024 00:00:00 GMT\n";
  return {
      .check = check_directives,
      .seeds =
          {("200~~30~~Cache-Control: max-age=60, min-fresh=5~~Cache-Control: public, "
            "max-age=\"90\"\nAge: 7, 8~~Cache-Control: no-cache\nContent-Length: 1"),
           ("200~~99~~Cache-Control: max-stale~~Cache-Control: max-age=9, "
            "stale-while-revalidate=99, stale-if-error=999, no-cache=\"Set-Cookie, X\""),
           ("404~~0~~Authorization: Basic eA==\nCookie: a~~Cache-Control: s-maxage=5, "
            "must-understand, no-store"),
           "200~~0~~Pragma: no-cache~~Cache-Control: private; max-age=1, x=\"a\\\",b",
           "301~~5~~If-Modified-Since: " + old + "If-Range: " + old + "~~" + date +
               "Last-Modified: " + old,
           "200~~5~~If-Unmodified-Since: " + old + "~~" + date +
               "Expires: Fri, 31 Dec 9999 23:59:59 GMT",
           ("200~~1~~If-None-Match: \"a,\", W/\"b\"\nIf-Match: *\nIf-Range: \"b\"~~ETag: \"b\"\n"
            "Content-Encoding: gzip~~ETag: \"c\"\nContent-Encoding: br"),
           ("200~~1~~Accept-Encoding: GZIP ;q=1, br\nA: 1\nA: 2~~Vary: accept-encoding, A\n"
            "Vary: B~~Accept-Encoding: gzip;q=1,br\nA: 1, 2")},
      .words = {"~~",
                "\nCache-Control: ",
                "\nVary: ",
                "\nETag: ",
                "\nAge: ",
                "\nExpires: ",
                "\nDate: ",
                "\nLast-Modified: ",
                "\nPragma: no-cache",
                "\nSet-Cookie: a",
                "\nAuthorization: ",
                "\nIf-None-Match: ",
                "\nIf-Match: ",
                "\nIf-Range: ",
                "\nX-Forwarded-Host: ",
                "\nForwarded: ",
                "\nUpgrade: ",
                "\nContent-Type: text/event-stream",
                "no-store",
                "no-cache",
                "private",
                "public",
                "max-age=",
                "s-maxage=",
                "max-stale=",
                "must-revalidate",
                "proxy-revalidate",
                "only-if-cached",
                "NTLM",
                "W/",
                "\\\"",
                ", ",
                "2147483648",
                "99999999999999999999",
                "Sat, 01 Jan 0000 00:00:00 GMT"},
      .max_size = 1024,
  };
}

}  // namespace sepia::fuzz
