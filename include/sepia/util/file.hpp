#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

namespace sepia {

// A file that people edit, without its byte order mark, and with UTF-16 turned into UTF-8.
// Blocks. Throws Error, naming the file, if it cannot be read or is not text.
std::string read_text_file(const std::filesystem::path& path);

// Calls `visit` with each line, trimmed, but for blank ones and those that start with `#`. Lines
// end in LF, CRLF or CR. An Error from `visit` is passed on with "FILE:LINE: " before it.
void for_each_line(const std::filesystem::path& path,
                   const std::function<void(std::string_view)>& visit);

// How many descriptors the process may have open.
std::uint64_t descriptor_limit();

}  // namespace sepia
