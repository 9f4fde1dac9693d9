#pragma once

// Turns the admin API's JSON responses into text for a terminal.

#include <optional>
#include <string>
#include <string_view>

namespace sepia::cli {

bool is_json_object(std::string_view body);
// The message in an error's body. Null for any other body.
std::optional<std::string> api_error(std::string_view body);

// These throw Error if a field that they need is missing.
std::string stats_text(std::string_view body);
std::string explanation_text(std::string_view body);
std::string purge_text(std::string_view body);

}  // namespace sepia::cli
