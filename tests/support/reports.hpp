#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "support/process.hpp"

// Reading what a running Sepia says about itself.
namespace sepia::test {

// The complete lines of `text` that contain `part`.
std::vector<std::string> lines_of(std::string_view text, std::string_view part = {});

// The number that follows `marks`, which are found one after the other. Throws if there is none.
double number_after(std::string_view text, std::initializer_list<std::string_view> marks);

// Whether Cache-Status says so.
bool is_hit(const Message& response);

// Whether `url` is stored. Unlike a plain request, this never fetches it.
bool is_stored(const SepiaProcess& sepia, std::string_view url);

// Sends SIGHUP, and returns what Sepia has said by the time that it has succeeded or failed.
std::string reload(const Process& sepia);

// The JSON of /api/v1/stats.
std::string statistics(SepiaProcess& sepia);

// The same, once no fill, analysis or policy decision is outstanding.
std::string settled_statistics(SepiaProcess& sepia);

}  // namespace sepia::test
