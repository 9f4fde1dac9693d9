#pragma once

// Reads the text files that operators edit, and the process's limit on open files.

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

namespace sepia {

// Returns a file's text without its byte order mark, converting UTF-16 to UTF-8. Blocks. Throws
// Error, naming the file, if it cannot be read or is not text.
std::string read_text_file(const std::filesystem::path& path);

// Calls `visit` with each trimmed line, skipping blank lines and those that start with `#`. Lines
// may end in LF, CRLF or CR. An Error from `visit` is rethrown with the prefix "FILE:LINE: ".
void for_each_line(const std::filesystem::path& path,
                   const std::function<void(std::string_view)>& visit);

// How many descriptors the process may have open.
std::uint64_t descriptor_limit();

}  // namespace sepia
