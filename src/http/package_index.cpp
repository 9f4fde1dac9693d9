// The file and directory names that mark an index in APT, RPM and APK repositories.

#include "sepia/http/package_index.hpp"

#include <algorithm>
#include <array>

namespace sepia::http {

bool is_package_index(std::string_view path) {
  constexpr auto kStems = std::to_array<std::string_view>(
      {"InRelease", "Release", "Packages", "Sources", "repomd", "APKINDEX", "ls-lR"});
  const auto has = [&](std::string_view part) { return path.find(part) != std::string_view::npos; };
  const std::string_view file = path.substr(path.rfind('/') + 1);
  return std::ranges::count(kStems, file.substr(0, file.find('.'))) > 0 ||
         file.starts_with("Contents-") || path.ends_with(".diff/Index") || has("/indices/") ||
         has("/project/trace/") || has("/repodata/") || (has("/dists/") && !has("/by-hash/"));
}

}  // namespace sepia::http
