#pragma once

// Helpers that read a running Sepia's diagnostics, statistics and Cache-Status fields.

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "support/process.hpp"

namespace sepia::test {

// The complete lines of `text` that contain `part`.
std::vector<std::string> lines_of(std::string_view text, std::string_view part = {});

// Finds each of `marks` in turn, and returns the number after the last. Throws if there is none.
double number_after(std::string_view text, std::initializer_list<std::string_view> marks);

// Whether the response's Cache-Status reports a hit.
bool is_hit(const Message& response);

// Whether `url` is stored. Unlike a plain request, this never fetches it.
bool is_stored(const SepiaProcess& sepia, std::string_view url);

// Sends SIGHUP, waits for the reload to succeed or fail, and returns what Sepia logged meanwhile.
std::string reload(const Process& sepia);

// The JSON of /api/v1/stats.
std::string statistics(SepiaProcess& sepia);

// The same, once no fill, analysis or policy decision is outstanding.
std::string settled_statistics(SepiaProcess& sepia);

}  // namespace sepia::test
