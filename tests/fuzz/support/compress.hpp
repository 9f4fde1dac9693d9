#pragma once

// Makes compressed bodies for fuzz targets.

#include <string>
#include <string_view>

namespace sepia::fuzz {

// `coding` is gzip, deflate, br or zstd.
std::string compress(std::string_view text, std::string_view coding);

}  // namespace sepia::fuzz
