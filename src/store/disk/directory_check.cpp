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

// Returns the file's text, or null with errno set. Throws Error if it marks a newer format.
std::optional<std::string> read_supported_marker(const std::filesystem::path& directory,
                                                 const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) return std::nullopt;
  std::ostringstream content;
  content << file.rdbuf();
  std::string text = content.str();
  if (const auto repaired = decode_marker(text) ? std::nullopt : repair_marker(text)) {
    return encode_marker(*repaired);
  }
  if (const auto version = marker_version(text); version > kFormatVersion) {
    throw Error("the cache in {} has format version {}, and this Sepia reads up to version {}",
                directory.string(), *version, kFormatVersion);
  }
  return text;
}

void check_markers(const std::filesystem::path& directory) {
  const auto copy = read_supported_marker(directory, directory / "sepia-db/sepia-store.copy");
  const std::filesystem::path path = directory / "sepia-store";
  const auto text = read_supported_marker(directory, path);
  const int error = errno;
  if (copy && decode_marker(*copy)) return;
  if (!text && error != ENOENT) throw Error("cannot read {}: {}", path.string(), errno_text(error));
  std::error_code ignored;
  if (text && !text->starts_with("sepia-store ") &&
      !std::filesystem::exists(directory / "sepia-db", ignored)) {
    throw Error("{} is not a Sepia cache's file: choose another cache directory", path.string());
  }
}

}  // namespace

void check_directory(const std::filesystem::path& directory) {
  check_writable(directory);
  check_writable(directory / "sepia-db");
  check_markers(directory);
}

}  // namespace sepia::store
