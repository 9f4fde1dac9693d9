#pragma once

// Serves the dashboard's static files, which are embedded in the program.

#include <optional>
#include <string_view>

#include "reply.hpp"

namespace sepia::admin {

// The reply for one of the files in dashboard/. Null for any other path.
std::optional<Reply> dashboard_file(std::string_view path);

}  // namespace sepia::admin
