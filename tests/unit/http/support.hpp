#pragma once

// Helpers for the http tests: a fixed time, fields from text, and repeatable property tests.

#include <sstream>
#include <string>
#include <vector>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <rapidcheck.h>

#include "sepia/http/date.hpp"
#include "sepia/http/fields.hpp"

namespace sepia::http {

using namespace std::chrono_literals;
using namespace std::string_literals;

// The example date of RFC 9110, and the seconds around it.
inline constexpr Time kNow{784'111'777s};
inline const std::string kNowText = "Sun, 06 Nov 1994 08:49:37 GMT";
inline std::string date_in(Seconds offset) {
  return format_date(kNow + offset);
}

// From "Name: value" lines, separated by LF.
inline Fields fields(std::string_view lines) {
  Fields all;
  for (const std::string_view line : split(lines, '\n')) {
    const std::size_t colon = line.find(':');
    if (!line.empty()) all.add(line.substr(0, colon), trim(line.substr(colon + 1)));
  }
  return all;
}

// Runs a RapidCheck property with a fixed seed, so that a failure repeats.
inline void check_property(const std::function<void()>& property) {
  rc::detail::TestParams parameters;
  parameters.seed = 9110;
  parameters.maxSuccess = 300;
  parameters.maxSize = 30;
  const auto result =
      rc::detail::checkTestable([&] { property(); }, rc::detail::TestMetadata{}, parameters);
  if (result.is<rc::detail::SuccessResult>()) return;
  std::ostringstream message;
  rc::detail::printResultMessage(result, message);
  ADD_FAILURE() << message.str();
}

// These three draw values inside a property. The range includes both ends.
inline std::int64_t any_number(std::int64_t min, std::int64_t max) {
  return *rc::gen::resize(100, rc::gen::inRange(min, max + 1));
}
inline std::string any_of(const std::vector<std::string>& choices) {
  return choices[any_number(0, std::ssize(choices) - 1)];
}
inline std::string any_text(const std::vector<std::string>& pieces, int most = 12) {
  std::string text;
  for (auto count = any_number(0, most); count > 0; --count) text += any_of(pieces);
  return text;
}

}  // namespace sepia::http
