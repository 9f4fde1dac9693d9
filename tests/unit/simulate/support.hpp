#pragma once

// Builds small access logs and traces for the simulator's tests.

#include <map>
#include <string>
#include <string_view>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "sepia/simulate/trace.hpp"
#include "sepia/util/error.hpp"

#include "support/temp_dir.hpp"

namespace sepia::simulate {

// A line in Squid's native format, `second` seconds after 2023-11-14T22:13:20Z.
inline std::string native(int second, std::string_view url, std::uint64_t bytes,
                          std::string_view result = "TCP_MISS/200",
                          std::string_view method = "GET") {
  return fmt::format("{}.000     12 192.0.2.7 {} {} {} {} - HIER_DIRECT/192.0.2.1 text/html\n",
                     1'700'000'000 + second, result, bytes, method, url);
}

// A line of Sepia's JSON log. `more` is further members, each with a comma before it.
inline std::string sepia_json(std::string_view url, int status, std::uint64_t body_bytes,
                              std::string_view more = "", std::string_view result = "TCP_MISS") {
  return fmt::format(R"({{"time":"2023-11-14T22:13:20.042Z","client":"192.0.2.7","method":"GET",)"
                     R"("url":"{}","result":"{}","status":{},"bytes_sent":{},"body_bytes":{}{}}})"
                     "\n",
                     url, result, status, body_bytes + 300, body_bytes, more);
}

// Such a line for the bytes from `first` up to `end`, of a file of `total` bytes.
inline std::string json_range(std::string_view url, std::uint64_t first, std::uint64_t end,
                              std::uint64_t total) {
  return sepia_json(url, 206, end - first,
                    fmt::format(R"(,"range":"{}-{}/{}")", first, end - 1, total));
}

inline std::string repeated(std::string_view text, int times) {
  std::string out;
  while (times-- > 0) out += text;
  return out;
}

// One request a second, for the object that each letter names.
inline std::string log_of(std::string_view letters, const std::map<char, std::uint64_t>& sizes) {
  std::string log;
  int second = 0;
  for (const char letter : letters) {
    log += native(second++, fmt::format("http://a.example/{}", letter), sizes.at(letter));
  }
  return log;
}

// Skewed in popularity, and spread over every size class.
inline std::string generated_log(int requests) {
  std::string log;
  for (int i = 0; i < requests; ++i) {
    const std::uint64_t draw = (i + 1) * 0x9e3779b97f4a7c15ULL;
    const std::uint64_t object = (draw >> 56) * ((draw >> 30) & 255) / 256;
    log += native(i, fmt::format("http://a.example/{}", object), (100 + object) << (object % 14));
  }
  return log;
}

inline Trace trace_of(std::string_view log, const ReadOptions& options = {}) {
  const test::TempDir dir;
  return read_logs({dir.write("access.log", log)}, options);
}

inline auto fails_with(const std::string& text) {
  return testing::ThrowsMessage<Error>(testing::HasSubstr(text));
}

}  // namespace sepia::simulate
