#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "sepia/http/fields.hpp"

// Selecting among the variants of a URL (RFC 9111, 4.1).
namespace sepia::http {

// The request fields that a response varies on: in lower case, sorted, joined by commas. Null if
// no request can be known to match: for "*", or for a list that is malformed or unreasonably long.
std::optional<std::string> vary_names(const Fields& response);

// The values that a request has in the fields `names`. Two requests match when their selectors are
// equal.
std::string variant_selector(std::string_view names, const Fields& request);

}  // namespace sepia::http
