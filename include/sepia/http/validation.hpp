#pragma once

// Conditional requests: answers a client's conditions from a stored response, and revalidates a
// stored response with the origin (RFC 9110, 13; RFC 9111, 4.3).

#include <optional>
#include <string_view>

#include "sepia/http/date.hpp"
#include "sepia/http/message.hpp"

namespace sepia::http {

// The values of a response's fields, exactly as received; empty where absent.
struct Validators {
  std::string_view etag;
  std::string_view last_modified;
  std::string_view date;

  static Validators of(const Fields& response);
  bool any() const { return !etag.empty() || !last_modified.empty(); }
  // A strong validator, as If-Range needs. Empty if there is none.
  std::string_view strong(Time now) const;
};

bool is_conditional(const Fields& request);

enum class Precondition {
  none,            // Send the response.
  etag_matches,    // Send 304.
  not_modified,    // Send 304.
  ask_the_origin,  // If-Match or If-Unmodified-Since fails here, and only the origin may say 412.
};

// Evaluates a client's conditions against a stored response.
Precondition evaluate_preconditions(const Fields& request, unsigned status,
                                    const Validators& stored, Time now);

// Whether Range applies: there is no If-Range, or it names the stored response.
bool if_range_holds(const Fields& request, const Validators& stored, Time now);

// Replaces the client's own conditions by those that validate the stored response.
void make_conditional(Fields& request, const Validators& stored);
// Removes the conditions and Range, so that the request asks for the whole response.
void make_unconditional(Fields& request);

// Whether a 304 refers to the stored response (RFC 9111, 4.3.4).
bool confirms(const Validators& reply, const Validators& stored);
// Whether two full responses carry the same validators, and at least one.
bool same_representation(const Validators& a, const Validators& b);

// Copies the fields of a 304 into the stored ones, except those that describe the stored bytes (RFC
// 9111, 3.2).
void update_stored_fields(Fields& stored, const Fields& reply);

// Whether a stored field belongs in a 304 (RFC 9110, 15.4.5).
bool belongs_in_not_modified(std::string_view name);

}  // namespace sepia::http
