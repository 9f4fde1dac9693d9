#pragma once

// Recognises the index files of package repositories by their paths.

#include <string_view>

namespace sepia::http {

// Whether a URL or path names an index of a package repository: a file whose content changes
// under one name. An outdated copy of an index makes the package manager's hash checks fail.
bool is_package_index(std::string_view path);

}  // namespace sepia::http
