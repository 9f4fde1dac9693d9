#pragma once

// A read-only check of whether a store could be opened in a directory.

#include <filesystem>

namespace sepia::store {

// Throws Error if Store::open() would refuse the directory for any reason other than its lock.
// It changes nothing, so the directory may be in use. Blocks.
void check_directory(const std::filesystem::path& directory);

}  // namespace sepia::store
