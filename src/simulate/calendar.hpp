#pragma once

// The date and time formats that the simulator reads and writes.

#include <optional>
#include <string>
#include <string_view>

#include "sepia/util/clock.hpp"

namespace sepia::simulate {

// "13/Aug/2001:16:12:42 -0300", "2001-08-13T19:12:42.042Z", "2001/08/13 19:12:42" or
// "Mon Aug 13 19:12:42 2001". The fraction and the zone are optional, and the default is UTC.
std::optional<Time> parse_log_date(std::string_view text);

// "1700000000.042", with or without the fraction.
std::optional<Time> parse_unix_time(std::string_view text);

// "2001-08-13 19:12", in UTC.
std::string format_minute(Time time);

// "2001-08-13T19:12:42Z".
std::string format_iso(Time time);

}  // namespace sepia::simulate
