#pragma once

// The exception type for problems that are reported to the operator.

#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>

#include <fmt/format.h>

namespace sepia {

// A problem that the operator can fix. what() is one line that names the cause, and is printed
// as it is. Expected outcomes on the request path are enums instead.
class Error : public std::runtime_error {
 public:
  template <typename... Args>
  explicit Error(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

inline std::string errno_text(int code) {
  return std::generic_category().message(code);
}

}  // namespace sepia
