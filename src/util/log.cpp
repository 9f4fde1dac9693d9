// Escapes diagnostic messages, and passes them to spdlog.

#include "sepia/util/log.hpp"

#include <array>

#include <spdlog/spdlog.h>

#include "sepia/util/text.hpp"

namespace sepia::log {

void write(Level level, std::string_view message) {
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                               spdlog::level::err};
  spdlog::log(kLevels.at(static_cast<std::size_t>(level)), printable(message));
}

}  // namespace sepia::log
