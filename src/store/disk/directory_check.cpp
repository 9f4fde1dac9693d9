// Checks a cache directory's permissions and marker file as CacheDirectory does, without writing.

#include "sepia/store/directory_check.hpp"

#include <fstream>
#include <sstream>

#include <unistd.h>

#include "sepia/util/error.hpp"

#include "disk/format.hpp"

namespace sepia::store {
namespace {

// A directory that is missing will be created, so its nearest existing ancestor is checked.
void check_writable(const std::filesystem::path& directory) {
  std::filesystem::path nearest = directory;
  std::error_code ignored;
  while (nearest.has_relative_path() && std::filesystem::symlink_status(nearest, ignored).type() ==
                                            std::filesystem::file_type::not_found) {
    nearest = nearest.parent_path();
  }
  // The final dot makes this fail for anything but a directory.
  if (::access((nearest / ".").c_str(), W_OK | X_OK) != 0) {
    throw Error("cannot write to the cache directory {}: {}", directory.string(),
                errno_text(errno));
  }
}

void check_marker(const std::filesystem::path& directory) {
  const std::filesystem::path path = directory / "sepia-store";
  std::ifstream file(path, std::ios::binary);
  if (!file && errno == ENOENT) return;
  if (!file) throw Error("cannot read {}: {}", path.string(), errno_text(errno));
  std::ostringstream content;
  content << file.rdbuf();
  const std::string text = content.str();
  if (decode_marker(text) || repair_marker(text)) return;
  if (const auto version = marker_version(text); version > kFormatVersion) {
    throw Error("the cache in {} has format version {}, and this Sepia reads up to version {}",
                directory.string(), *version, kFormatVersion);
  }
  std::error_code ignored;
  if (!text.starts_with("sepia-store ") &&
      !std::filesystem::exists(directory / "sepia-db", ignored)) {
    throw Error("{} is not a Sepia cache's file: choose another cache directory", path.string());
  }
}

}  // namespace

void check_directory(const std::filesystem::path& directory) {
  check_writable(directory);
  check_writable(directory / "sepia-db");
  check_marker(directory);
}

}  // namespace sepia::store
