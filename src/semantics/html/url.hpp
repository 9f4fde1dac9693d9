#pragma once

// Turns the references in a page into the URLs that a browser would request.

#include <optional>
#include <string>
#include <string_view>

#include "html/charset.hpp"

namespace sepia::semantics {

// An http or https URL as the WHATWG URL standard serialises it, less the parts that a browser
// keeps out of a request: credentials and fragment. All of it is printable ASCII.
struct Url {
  std::string scheme;
  std::string authority;
  std::string path;   // Starts with "/".
  std::string query;  // Starts with "?", or is empty.

  std::string to_string() const { return scheme + "://" + authority + path + query; }
};

// Resolves a UTF-8 reference found in a page of the given charset. `base` may be null. Returns
// null for other schemes and for what a browser would refuse.
std::optional<Url> resolve_url(std::string_view reference, const Url* base,
                               const Charset& charset = {});

}  // namespace sepia::semantics
