#pragma once

// Diagnostic messages for the operator, written through spdlog's default logger. Thread-safe. Pass
// text from clients or origins as an argument, never as the format. Control bytes are escaped.

#include <string_view>
#include <utility>

#include <fmt/format.h>

namespace sepia::log {

enum class Level { debug, info, warning, error };

void write(Level level, std::string_view message);

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::info, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::warning, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::error, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace sepia::log
