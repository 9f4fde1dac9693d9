#pragma once

// A response of the admin listener, before its head is serialised.

#include <string>
#include <string_view>

namespace sepia::admin {

inline constexpr std::string_view kJson = "application/json";
inline constexpr std::string_view kPlainText = "text/plain; charset=utf-8";

struct Reply {
  unsigned status = 200;
  std::string_view content_type = kJson;
  std::string body;
  std::string_view fields;  // Further header lines, each ending in CRLF.
};

// A reply with the JSON body {"error": message}.
Reply error_reply(unsigned status, std::string_view message, std::string_view fields = {});

}  // namespace sepia::admin
