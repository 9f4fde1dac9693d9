// Compares entity tags and dates, and merges a 304 into a stored response.

#include "sepia/http/validation.hpp"

#include "names.hpp"

namespace sepia::http {
namespace {

bool is_weak(std::string_view etag) {
  return etag.starts_with("W/");
}

std::string_view opaque_tag(std::string_view etag) {
  return is_weak(etag) ? etag.substr(2) : etag;
}

enum class Comparison { weak, strong };

// Entity tags have no backslash escapes, so next_element() would split their lists wrongly.
bool lists_etag(const Fields& request, std::string_view name, std::string_view etag,
                Comparison comparison) {
  bool found = false;
  request.for_each_value(name, [&](std::string_view list) {
    while (!list.empty() && !found) {
      std::size_t end = 0;
      for (bool quoted = false; end < list.size() && (quoted || list[end] != ','); ++end) {
        if (list[end] == '"') quoted = !quoted;
      }
      const std::string_view tag = trim(list.substr(0, end));
      list.remove_prefix(std::min(end + 1, list.size()));
      const bool equal = comparison == Comparison::weak ? opaque_tag(tag) == opaque_tag(etag)
                                                        : tag == etag && !is_weak(tag);
      found = tag == "*" || (equal && !etag.empty());
    }
  });
  return found;
}

bool origin_conditions_hold(const Fields& request, const Validators& stored, Time now) {
  if (request.has("If-Match")) {
    return lists_etag(request, "If-Match", stored.etag, Comparison::strong);
  }
  const auto limit = date_field(request, "If-Unmodified-Since", now);
  if (!limit) return true;
  const auto modified = parse_date(stored.last_modified, now);
  return modified && *modified <= *limit;
}

// RFC 9110, 8.8.2.2: an object may change twice within the second that it is sent in.
bool has_strong_date(const Validators& stored, Time now) {
  const auto modified = parse_date(stored.last_modified, now);
  const auto date = parse_date(stored.date, now);
  return modified && date && *date > *modified;
}

}  // namespace

Validators Validators::of(const Fields& response) {
  return {response.get("ETag").value_or(""), response.get("Last-Modified").value_or(""),
          response.get("Date").value_or("")};
}

std::string_view Validators::strong(Time now) const {
  if (!etag.empty()) return is_weak(etag) ? "" : etag;
  return has_strong_date(*this, now) ? last_modified : "";
}

bool is_conditional(const Fields& request) {
  return request.has("If-None-Match") || request.has("If-Modified-Since") ||
         request.has("If-Match") || request.has("If-Unmodified-Since");
}

// RFC 9110, 13.2.
Precondition evaluate_preconditions(const Fields& request, unsigned status,
                                    const Validators& stored, Time now) {
  if (status / 100 != 2) return Precondition::none;
  if (!origin_conditions_hold(request, stored, now)) return Precondition::ask_the_origin;
  if (request.has("If-None-Match")) {
    return lists_etag(request, "If-None-Match", stored.etag, Comparison::weak)
               ? Precondition::etag_matches
               : Precondition::none;
  }
  const auto since = date_field(request, "If-Modified-Since", now);
  if (!since) return Precondition::none;
  // RFC 9111, 4.3.2: Date stands in for a missing Last-Modified.
  const auto modified =
      parse_date(stored.last_modified.empty() ? stored.date : stored.last_modified, now);
  return modified && *modified <= *since ? Precondition::not_modified : Precondition::none;
}

// RFC 9110, 13.1.5.
bool if_range_holds(const Fields& request, const Validators& stored, Time now) {
  const auto condition = request.get("If-Range");
  if (!condition) return true;
  if (const auto date = parse_date(*condition, now)) {
    return has_strong_date(stored, now) && date == parse_date(stored.last_modified, now);
  }
  return !stored.etag.empty() && !is_weak(stored.etag) && *condition == stored.etag;
}

void make_conditional(Fields& request, const Validators& stored) {
  request.remove("If-None-Match");
  request.remove("If-Modified-Since");
  if (!stored.etag.empty()) request.add("If-None-Match", stored.etag);
  if (!stored.last_modified.empty()) request.add("If-Modified-Since", stored.last_modified);
}

void make_unconditional(Fields& request) {
  request.remove_if([](const Field& field) {
    return is_one_of(field.name, {"If-None-Match", "If-Modified-Since", "If-Match",
                                  "If-Unmodified-Since", "If-Range", "Range"});
  });
}

// Only one response is ever validated, so a 304 without validators can only mean that one. The
// comparison is weak because origins that compress on the fly weaken the tag of the 200 alone.
bool confirms(const Validators& reply, const Validators& stored) {
  if (!reply.etag.empty() && !stored.etag.empty()) {
    return opaque_tag(reply.etag) == opaque_tag(stored.etag);
  }
  return reply.last_modified.empty() || stored.last_modified.empty() ||
         reply.last_modified == stored.last_modified;
}

bool same_representation(const Validators& a, const Validators& b) {
  return a.any() && a.etag == b.etag && a.last_modified == b.last_modified;
}

void update_stored_fields(Fields& stored, const Fields& reply) {
  const bool has_etag = stored.has("ETag");
  const auto is_fixed = [&](std::string_view name) {
    return is_one_of(name, {"Content-Length", "Content-Encoding", "Content-Range"}) ||
           is_content_checksum(name) || (has_etag && iequals(name, "ETag"));
  };
  // The old Age belongs to the old exchange, and would make the validated response look older.
  stored.remove("Age");
  stored.remove_if(
      [&](const Field& field) { return !is_fixed(field.name) && reply.has(field.name); });
  for (std::size_t i = 0; i < reply.size(); ++i) {
    if (!is_fixed(reply[i].name)) stored.add(reply[i].name, reply[i].value);
  }
}

bool belongs_in_not_modified(std::string_view name) {
  return !istarts_with(name, "Content-") ||
         is_one_of(name, {"Content-Location", "Content-Security-Policy"});
}

}  // namespace sepia::http
