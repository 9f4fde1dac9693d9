#pragma once

// Parses and formats HTTP dates.

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/http/fields.hpp"
#include "sepia/util/clock.hpp"

namespace sepia::http {

using Seconds = std::chrono::seconds;
using Date = std::chrono::sys_seconds;

// Reads the three formats of RFC 9110, 5.6.7, and the variations that servers send: any letter case
// and spacing, a one-digit day or hour, a full month name, no weekday, and no zone or a numeric
// offset. Zone names other than GMT are refused (RFC 9111, 4.2). `now` decides the century of a
// two-digit year.
std::optional<Date> parse_date(std::string_view text, Time now);

// The date in a field. Null if it is absent, malformed, or repeated with another value.
std::optional<Date> date_field(const Fields& fields, std::string_view name, Time now);

std::string format_date(Time time);

}  // namespace sepia::http
