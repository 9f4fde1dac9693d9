#pragma once

// The heads of requests and responses, and the rules on methods, status codes and hop-by-hop fields
// that do not depend on caching.

#include <cstdint>
#include <string>
#include <string_view>

#include "sepia/http/fields.hpp"

namespace sepia::http {

// How closely a received message keeps to the rules that say where it ends. Ordered by severity.
enum class Regularity : std::uint8_t {
  regular,
  irregular,        // Its end is clear, but the connection is not trusted with another message.
  length_in_doubt,  // Besides, another parser might find another end, so it is never stored.
};

struct RequestHead {
  std::string method;
  std::string target;
  unsigned minor = 1;  // Of HTTP/1.x.
  Fields fields;
  Regularity regularity = Regularity::regular;
};

struct ResponseHead {
  unsigned status = 0;
  std::string reason;
  unsigned minor = 1;
  Fields fields;
  Regularity regularity = Regularity::regular;
};

// As RFC 9110, 9.2 defines them. An unknown method is neither safe nor idempotent.
bool is_safe(std::string_view method);
bool is_idempotent(std::string_view method);

// Empty for a status that RFC 9110 and its companions do not define.
std::string_view reason_phrase(unsigned status);

// RFC 9110, 6.4.1.
constexpr bool status_has_body(unsigned status) {
  return status >= 200 && status != 204 && status != 304;
}

// Appends "HTTP/1.1 200 OK\r\n", with the usual phrase if `reason` is empty.
void append_status_line(std::string& out, unsigned status, std::string_view reason = {});

// Whether Connection has that option. Malformed lists such as "close;" are read word by word.
bool has_connection_option(const Fields& fields, std::string_view option);
// Whether the sender will keep the connection open after this message (RFC 9112, 9.3).
bool keeps_alive(unsigned minor, const Fields& fields);

// Removes Connection, the fields that it names, and those that never pass a proxy
// (RFC 9110, 7.6.1). Read the message's framing first.
void remove_hop_by_hop(Fields& fields);

// Removes what must not be sent in a trailer section (RFC 9110, 6.5.1).
void remove_forbidden_trailers(Fields& trailers);

// Whether a field is a checksum of the message's content, and so is wrong for a range of it.
// Repr-Digest is not: it describes the whole representation (RFC 9530, 2 and 3).
bool is_content_checksum(std::string_view name);

// Whether credentials or a challenge use NTLM or Negotiate, which authenticate the connection
// and not the request (RFC 4559, 6).
bool is_connection_auth(std::string_view value);

}  // namespace sepia::http
